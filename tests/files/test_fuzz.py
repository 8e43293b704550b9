"""The first cases of benchmarks/fuzz_readers.py."""

import pytest

from benchmarks.fuzz_readers import fuzz, make_samples


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_file_is_read_or_refused(tmp_path):
    outcomes = list(fuzz(make_samples(tmp_path), range(2000), tmp_path))
    assert [outcome for outcome in outcomes if outcome.verdict not in ("read", "refused")] == []
    # Damage that every reader refused at once would test little.
    assert {outcome.kind for outcome in outcomes if outcome.verdict == "read"} == {each.kind for each in outcomes}
