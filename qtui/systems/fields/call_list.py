"""A fixed list of kernel calls, which runs with no Python between them."""

import ctypes
from functools import cache
from typing import NamedTuple

import numpy as np

from qtui.base.arrays import CACHE_LINE, Array, Sparse
from qtui.systems.codegen import LANES, lanes_of
from qtui.systems.machine_code import load_kernel

_AHEAD = 16  # entries to prefetch: each reads another cache line, which may be far from the last


class Call(NamedTuple):
    """A function with the signature of a batch kernel, and its arguments."""

    address: int
    source: Array
    second: Array
    constants: Array
    out: Array
    numbers: tuple[int, int, int]  # the row length, the first step and the last
    advance: tuple[int, int] = (0, 0)  # bytes by which `source` and `out` move on in each round


class CallList:
    def __init__(self, calls: list[Call]) -> None:
        self._calls = calls  # They keep their arrays alive.
        self._table = np.array(
            [
                [
                    call.address,
                    *(array.ctypes.data for array in call[1:5]),
                    *call.numbers,
                    *call.advance,
                ]
                for call in calls
            ],
            np.int64,
        )
        self._run = _SIGNATURE(load_kernel(_RUN)[1])
        self._arguments = (self._table.ctypes.data, len(calls))

    def __call__(self, first: int, last: int) -> None:
        """Make all the calls, for each round from `first` to before `last`."""
        if first < last:
            self._run(*self._arguments, first, last)


def multiplication(matrix: Sparse, source: Array, out: Array) -> Call:
    """Return the call out = matrix @ source, for a step. A wider array moves on each round."""
    lanes = lanes_of(out.dtype.type)
    entries = np.column_stack([matrix.indices * source.strides[0], matrix.indices * 0])
    entries = np.pad(entries.astype(np.int64), ((0, _AHEAD), (0, 0)))
    entries[:-_AHEAD, 1:].view(out.dtype)[:, 0] = matrix.data
    first, second = (CACHE_LINE * (array.shape[1] > lanes) for array in (source, out))
    return Call(
        _multiplier(lanes),
        source,
        matrix.indptr[1:].astype(np.int64),
        entries,
        out,
        (out.strides[0], 0, matrix.shape[0]),
        (first, second),
    )


@cache
def _multiplier(lanes: int) -> int:
    """Compile the product of a sparse matrix and a step of columns, and return its address."""
    scalar = "double" if lanes == LANES else "float"
    vector = f"<{lanes} x {scalar}>"
    return load_kernel(f"""
declare void @llvm.prefetch.p0(ptr, i32, i32, i32)
define void @kernel(ptr %source, ptr %ends, ptr %entries, ptr %out, i64 %stride, i64 %unused,
                    i64 %rows) nounwind {{
entry:
  br label %row
row:
  %i = phi i64 [0, %entry], [%i.next, %store]
  %begin = phi i64 [0, %entry], [%end, %store]
  %end.at = getelementptr i64, ptr %ends, i64 %i
  %end = load i64, ptr %end.at
  %any = icmp slt i64 %begin, %end
  br i1 %any, label %term, label %store
term:
  %k = phi i64 [%begin, %row], [%k.next, %term]
  %before = phi {vector} [zeroinitializer, %row], [%after, %term]
  %offset.at = getelementptr [2 x i64], ptr %entries, i64 %k, i64 0
  %weight.at = getelementptr [2 x i64], ptr %entries, i64 %k, i64 1
  %offset = load i64, ptr %offset.at
  %weight = load {scalar}, ptr %weight.at
  %later.at = getelementptr [2 x i64], ptr %offset.at, i64 {_AHEAD}, i64 0
  %later = load i64, ptr %later.at
  %wanted = getelementptr i8, ptr %source, i64 %later
  call void @llvm.prefetch.p0(ptr %wanted, i32 0, i32 3, i32 1)
  %value.at = getelementptr i8, ptr %source, i64 %offset
  %value = load {vector}, ptr %value.at, align 4
  %one = insertelement {vector} undef, {scalar} %weight, i32 0
  %all = shufflevector {vector} %one, {vector} undef, <{lanes} x i32> zeroinitializer
  %product = fmul contract {vector} %all, %value
  %after = fadd contract {vector} %before, %product
  %k.next = add i64 %k, 1
  %more = icmp slt i64 %k.next, %end
  br i1 %more, label %term, label %store
store:
  %sum = phi {vector} [zeroinitializer, %row], [%after, %term]
  %place = mul i64 %i, %stride
  %sum.at = getelementptr i8, ptr %out, i64 %place
  %far = mul i64 %stride, {_AHEAD}
  %coming = getelementptr i8, ptr %sum.at, i64 %far
  call void @llvm.prefetch.p0(ptr %coming, i32 1, i32 3, i32 1)
  store {vector} %sum, ptr %sum.at, align 4
  %i.next = add i64 %i, 1
  %again = icmp slt i64 %i.next, %rows
  br i1 %again, label %row, label %done
done:
  ret void
}}""")[1]


_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)
_COLUMNS = "\n".join(
    f"  %at{k} = getelementptr [10 x i64], ptr %table, i64 %i, i64 {k}\n"
    f"  %a{k} = load {'ptr' if k < 5 else 'i64'}, ptr %at{k}"
    for k in range(10)
)
_RUN = f"""
define void @kernel(ptr %table, i64 %count, i64 %first, i64 %last) nounwind {{
entry:
  br label %round
round:
  %r = phi i64 [%first, %entry], [%r.next, %next]
  br label %call
call:
  %i = phi i64 [0, %round], [%i.next, %call]
{_COLUMNS}
  %source.by = mul i64 %a8, %r
  %source = getelementptr i8, ptr %a1, i64 %source.by
  %out.by = mul i64 %a9, %r
  %out = getelementptr i8, ptr %a4, i64 %out.by
  call void %a0(ptr %source, ptr %a2, ptr %a3, ptr %out, i64 %a5, i64 %a6, i64 %a7)
  %i.next = add i64 %i, 1
  %more = icmp slt i64 %i.next, %count
  br i1 %more, label %call, label %next
next:
  %r.next = add i64 %r, 1
  %again = icmp slt i64 %r.next, %last
  br i1 %again, label %round, label %done
done:
  ret void
}}"""
