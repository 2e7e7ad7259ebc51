"""The targets hold on their seeds, so that they are ready when somebody fuzzes."""

import pytest

from tests.fuzzing import NAMES, target


@pytest.mark.parametrize("name", NAMES)
def test_a_target_holds_on_its_seeds_whole_and_cut(name):
    chosen = target(name)
    seeds = list(chosen.seeds())
    assert seeds
    assert all(isinstance(word, bytes) for word in chosen.WORDS)
    for seed in seeds:
        for length in (len(seed), len(seed) - 1, len(seed) // 2, 0):
            chosen.check(seed[:length])
