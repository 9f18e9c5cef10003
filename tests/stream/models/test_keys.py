import math

import numpy as np
import pytest

import fpopstream as fp

TOML = '# température\nkind = "mean"\nsigma = 2\npenalty = 12.5\n'
EXPECTED = fp.Mean(sigma=2, penalty=12.5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("text", [TOML, '{"kind": "mean",\n"sigma": 2, "penalty": 12.5}'])
def test_a_model_file_reads_however_it_was_saved(tmp_path, text, encoding, newline):
    (tmp_path / "model").write_bytes(text.replace("\n", newline).encode(encoding))
    assert fp.load_model(tmp_path / "model") == EXPECTED


def test_dicts_and_constructors_build_the_same_frozen_model():
    assert fp.load_model({"kind": "mean", "sigma": np.int8(2), "penalty": 12.5}) == EXPECTED
    with pytest.raises(AttributeError):
        EXPECTED.sigma = 3


@pytest.mark.parametrize(
    "keys",
    [
        {"penalty": -1},
        {"penalty": math.nan},
        {"penalty": math.inf},
        {"penalty": "12"},
        {"penalty": True},
        {"sigma": 0},
        {"sigma": 10**400},
        {"horizon": 0},
        {"sigma_method": "iqr"},
        {"kind": "median"},
        {"penalti": 3},
    ],
)
def test_a_bad_key_is_named(keys):
    with pytest.raises(fp.ModelError, match=next(iter(keys))):
        fp.load_model(keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No such file"),
        ("", "no keys"),
        ("sigma = 1\npenalty = 1,5", "line 2"),
        ("penalty = -3", "penalty must be between 0"),
        ("#" * 2_000_000, "over 1 MB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, message):
    if text is not None:
        (tmp_path / "pump.toml").write_text(text)
    with pytest.raises(fp.ModelError, match=rf"pump\.toml: .*{message}"):
        fp.load_model(tmp_path / "pump.toml")


def test_errors_are_value_errors():
    assert all(issubclass(e, ValueError) for e in (fp.ModelError, fp.DataError, fp.StateError))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_names_of_states_survive_however_the_file_was_saved(tmp_path, encoding):
    text = '[graph]\nstay = true\nedges = [{from = "süß", to = "säß", type = "up"}]'
    (tmp_path / "model.toml").write_text(text, encoding)
    (edge,) = fp.load_model(tmp_path / "model.toml").graph.edges
    assert (edge.source, edge.target) == ("süß", "säß")
