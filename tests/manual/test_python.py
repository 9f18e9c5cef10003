"""Examples that need nothing but the library."""

import tomllib

from manual.claims import runs, runs_each_page
from manual.pages import places_by_page

import fpopstream as fp

# These need Java, a socket, a copy of the package, and a store.
NEED_MORE = {"guides/spark", "guides/zeromq", "internals/extending", "guides/store"}


@runs_each_page(places_by_page("python", "text", skip=NEED_MORE))
def test_a_pages_python_runs_and_prints_the_text_below_it(
    blocks, request, monkeypatch, capsys, tmp_path
):
    monkeypatch.chdir(tmp_path)  # a user of the wheel has none of the repository's files
    names, printed = {}, None
    for place, code in zip(request.node.callspec.params["blocks"], blocks, strict=True):
        if place.language == "python":
            exec(compile(code, f"{place.page}: {place.heading}", "exec"), names)
            printed = capsys.readouterr().out
        else:
            assert printed == code


@runs("guides/known-shapes", "Write your own edges", "toml")
def test_the_graph_of_your_own_finds_a_peak(blocks):
    model = fp.load_model(tomllib.loads(blocks[0]))
    result = fp.segment([1] * 30 + [9] * 30 + [1] * 30, model)
    assert [(s.start, s.state) for s in result.segments] == [(0, "low"), (30, "high"), (60, "low")]
