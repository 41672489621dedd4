import numpy as np

from fscre.core.memo import remembered


def test_a_result_is_remembered_by_content_and_cannot_be_spoiled():
    calls = []

    @remembered(size=1)
    def column_sums(values):
        calls.append(1)
        return values.sum(axis=0)

    values = np.ones((400, 400))
    column_sums(values)[:] = 0
    assert (column_sums(values.copy()) == 400).all()
    assert len(calls) == 1

    values[0, 0] = 2
    assert column_sums(values)[0] == 401
