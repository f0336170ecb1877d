"""The product of a step of columns and a sparse matrix that is made of dense blocks.

Rows that have the same columns are taken together, as a panel. Each entry of the source is then
loaded once for several sums, and those sums do not wait for each other.
"""

from functools import cache

import numpy as np

from qtui.base.arrays import CACHE_LINE, Array, Sparse
from qtui.systems.codegen import LANES, lanes_of
from qtui.systems.fields.call_list import Call
from qtui.systems.machine_code import load_kernel

_ROWS = 6  # of a panel: the most whose sums fit in the sixteen registers of AVX2


def panel_multiplication(matrix: Sparse, source: Array, out: Array) -> Call:
    """Return the call out = matrix @ source, as `multiplication` does. They may not overlap."""
    lanes, (rows, columns) = lanes_of(out.dtype.type), matrix.shape
    panels, slots = _places(matrix)
    entries = matrix.tocoo()
    keys, which = np.unique(panels[entries.row] * columns + entries.col, return_inverse=True)
    weights = np.zeros((len(keys) + 1, _ROWS), out.dtype)
    weights[which, slots[entries.row]] = entries.data
    # A panel's record is the end of its columns, and then where each of its sums goes. A slot that
    # has no row is stored first, at the place of the panel's first row, which then overwrites it.
    count, targets = panels.max() + 1, np.arange(rows) * out.strides[0]
    records = np.empty((count, 1 + _ROWS), np.int64)
    records[:, 0] = np.searchsorted(keys, (np.arange(count) + 1) * columns)
    records[panels[slots == 0], 1:] = targets[slots == 0, None]
    records[panels, 1 + slots] = targets
    table = np.concatenate([records.ravel(), keys % columns * source.strides[0]])
    first, second = (CACHE_LINE * (array.shape[1] > lanes) for array in (source, out))
    return Call(_kernel(lanes), source, table, weights, out, (0, 0, int(count)), (first, second))


def _places(matrix: Sparse) -> tuple[Array, Array]:
    """Return each row's panel, and its slot there. The rows of a panel begin in one column."""
    matrix = matrix.sorted_indices()
    filled = np.diff(matrix.indptr) > 0
    firsts, lasts = np.full((2, matrix.shape[0]), -1)
    firsts[filled] = matrix.indices[matrix.indptr[:-1][filled]]
    lasts[filled] = matrix.indices[matrix.indptr[1:][filled] - 1]
    order = np.lexsort([lasts, firsts])
    slots = (np.arange(len(order)) - np.searchsorted(firsts[order], firsts[order])) % _ROWS
    places = np.empty((2, len(order)), np.int64)
    places[:, order] = np.cumsum(slots == 0) - 1, slots
    return places[0], places[1]


@cache
def _kernel(lanes: int) -> int:
    """Compile the product, and return its address."""
    scalar = "double" if lanes == LANES else "float"
    vector, record = f"<{lanes} x {scalar}>", f"[{1 + _ROWS} x i64]"
    sums, terms, totals, stores = (
        "\n".join(
            text.format(r=r, field=r + 1, vector=vector, scalar=scalar, record=record, lanes=lanes)
            for r in reversed(range(_ROWS))
        )
        for text in (_SUM, _TERM, _TOTAL, _STORE)
    )
    return load_kernel(f"""
define void @kernel(ptr %source, ptr %table, ptr %weights, ptr %out, i64 %unused, i64 %zero,
                    i64 %panels) nounwind {{
entry:
  %offsets = getelementptr {record}, ptr %table, i64 %panels
  br label %panel
panel:
  %i = phi i64 [0, %entry], [%i.next, %store]
  %begin = phi i64 [0, %entry], [%end, %store]
  %end.at = getelementptr {record}, ptr %table, i64 %i
  %end = load i64, ptr %end.at
  %any = icmp slt i64 %begin, %end
  br i1 %any, label %term, label %store
term:
  %k = phi i64 [%begin, %panel], [%k.next, %term]
{sums}
  %offset.at = getelementptr i64, ptr %offsets, i64 %k
  %offset = load i64, ptr %offset.at
  %value.at = getelementptr i8, ptr %source, i64 %offset
  %value = load {vector}, ptr %value.at, align 4
  %column = getelementptr [{_ROWS} x {scalar}], ptr %weights, i64 %k
{terms}
  %k.next = add i64 %k, 1
  %more = icmp slt i64 %k.next, %end
  br i1 %more, label %term, label %store
store:
{totals}
{stores}
  %i.next = add i64 %i, 1
  %again = icmp slt i64 %i.next, %panels
  br i1 %again, label %panel, label %done
done:
  ret void
}}""")[1]


# The kernel's lines for row r of a panel.
_SUM = "  %before{r} = phi {vector} [zeroinitializer, %panel], [%after{r}, %term]"
_TERM = """  %weight.at{r} = getelementptr {scalar}, ptr %column, i64 {r}
  %weight{r} = load {scalar}, ptr %weight.at{r}
  %one{r} = insertelement {vector} undef, {scalar} %weight{r}, i32 0
  %all{r} = shufflevector {vector} %one{r}, {vector} undef, <{lanes} x i32> zeroinitializer
  %product{r} = fmul contract {vector} %all{r}, %value
  %after{r} = fadd contract {vector} %before{r}, %product{r}"""
_TOTAL = "  %sum{r} = phi {vector} [zeroinitializer, %panel], [%after{r}, %term]"
_STORE = """  %place.at{r} = getelementptr {record}, ptr %table, i64 %i, i64 {field}
  %place{r} = load i64, ptr %place.at{r}
  %sum.at{r} = getelementptr i8, ptr %out, i64 %place{r}
  store {vector} %sum{r}, ptr %sum.at{r}, align 4"""
