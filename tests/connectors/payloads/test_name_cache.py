from fpopstream.connectors.payloads import name_cache


def test_ever_new_and_long_names_are_right_and_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(name_cache, "MAX_REMEMBERED_STREAMS", 10)
    cache, long = name_cache.NameCache(bytes.decode), b"x" * 10_000
    written = [b"%d" % k for k in range(95)] + [long]
    assert cache.names_of(written) == [each.decode() for each in written]
    assert 0 < len(cache) <= 10
    assert long not in cache
