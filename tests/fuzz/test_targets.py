"""`make fuzz` is not part of CI, so this keeps its targets in step with the code."""

import pytest

from fuzz.targets import TARGETS


@pytest.mark.filterwarnings("ignore::fpopstream.DataWarning")
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_seeds_whole_and_cut_short(name):
    target, seeds = TARGETS[name]
    examples = seeds()
    assert examples
    for seed in examples[:: len(examples) // 10 + 1]:
        target(seed)
        target(seed[: len(seed) // 2])
