"""A program's own arrays agree with SciPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from rvppsim.optimization.programs.program import Program

ENTRIES = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4), st.integers(-2, 2)), max_size=25)


@given(ENTRIES, ENTRIES, st.sets(st.integers(0, 3)), st.sets(st.integers(0, 4)))
def test_entries_in_any_order_add_up_as_in_a_dense_matrix(first, later, rows, columns):
    program, dense, x = Program(), np.zeros((4, 5)), np.arange(1.0, 6)
    program.add_variables(5, upper=x)
    program.add_empty_rows(np.zeros(4), np.arange(4.0))
    for entries in (first, later):
        before, dense_before = program.copy(), dense.copy()
        for row, column, value in entries:
            program.add_entries(row, column, value)
            dense[row, column] += value
        assert (program.matrix.toarray() == dense).all() and (before.matrix.toarray() == dense_before).all()
        assert list(program.entries[2]) == list(sparse.csr_array(dense).data)
        assert list(program.activity(x)) == list(dense @ x)
    rows, columns = (np.array(sorted(chosen), dtype=int) for chosen in (rows, columns))
    part = program.part(rows, columns)
    assert (part.matrix.toarray() == dense[rows][:, columns]).all()
    assert list(part.upper) == list(x[columns]) and list(part.row_upper) == list(rows)
