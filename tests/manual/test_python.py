"""Examples that need nothing but the library."""

import tomllib

import pytest
from manual.pages import PAGES, ROOT, fenced, runs

import fpopstream as fp

NEED_MORE = {"guides/spark", "guides/zeromq"}  # Java; a socket
SCRIPTS = {
    page: places
    for page in PAGES
    if page not in NEED_MORE
    and (places := [place for place in fenced(page) if place.language in ("python", "text")])
}


@pytest.mark.parametrize("blocks", SCRIPTS.values(), indirect=True, ids=SCRIPTS.keys())
def test_a_pages_python_runs_and_prints_the_text_below_it(blocks, request, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    names, printed = {}, None
    for place, code in zip(request.node.callspec.params["blocks"], blocks, strict=True):
        if place.language == "python":
            exec(compile(code, f"{place.page}: {place.heading}", "exec"), names)
            printed = capsys.readouterr().out
        else:
            assert printed == code


@runs("reference/graphs", "Your own edges", "toml")
def test_the_graph_of_your_own_finds_a_peak(blocks):
    model = fp.load_model(tomllib.loads(blocks[0]))
    result = fp.segment([1] * 30 + [9] * 30 + [1] * 30, model)
    assert [(s.start, s.state) for s in result.segments] == [(0, "low"), (30, "high"), (60, "low")]
