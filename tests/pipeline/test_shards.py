from hypothesis import given
from hypothesis import strategies as st

from fscre.pipeline.shards import Shard


@given(st.integers(1, 50), st.integers(1, 20))
def test_shards_share_out_the_proteins_evenly_and_in_order(n_proteins, total):
    proteins = [f"P{number}" for number in range(n_proteins)]
    shares = [Shard(number, total).share_of(proteins) for number in range(1, total + 1)]
    assert [protein for share in shares for protein in share] == proteins
    assert len(shares[0]) == max(map(len, shares)) <= min(map(len, shares)) + 1
