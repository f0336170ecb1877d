"""The pass that makes a complex FFT of half the length serve as a real one.

With the even samples as real parts and the odd ones as imaginary parts, harmonics k and M − k of
the series follow from those of the M complex numbers, and back. With a the first of such a pair and
b the conjugate of the second, they become h(a + b) + t(a − b) and the conjugate of
h(a + b) − t(a − b), where h is 1/2, or 1 on the way to time, and t is a root of unity times h.
"""

import ctypes
from collections.abc import Callable, Iterable
from functools import lru_cache, partial

import numpy as np

from qtui.base.arrays import Array, in_precision
from qtui.systems.machine_code import load_kernel

STEP = 32
"""The length of the series is a multiple of this: each step takes 8 harmonics from either end."""

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_VECTOR = "<16 x float>"


def untangling(spectrum: Array, *, to_time: bool) -> Callable[[], None]:
    """Bind the pass to M + 1 harmonics in single precision, after an FFT or before its inverse."""
    half = len(spectrum) - 1
    pointers = [
        array.ctypes.data_as(ctypes.c_void_p) for array in (spectrum, _twiddles(half, to_time))
    ]
    kernel = _SIGNATURE(load_kernel(_text(to_time))[1])
    return partial(kernel, *pointers, ctypes.c_int64(2 * half))


@lru_cache(maxsize=2)
def _twiddles(half: int, to_time: bool) -> Array:
    """Return the factors t, for k from 1 to M/2."""
    roots = 1j * np.exp(1j * np.pi / half * np.arange(1, half // 2 + 1))
    return in_precision(roots if to_time else roots.conj() / 2, np.complex64)


def _constant(real: float, imaginary: float) -> str:
    return f"<{', '.join([f'float {real}, float {imaginary}'] * 8)}>"


def _shuffled(value: str, order: Iterable[int]) -> str:
    mask = ", ".join(f"i32 {lane}" for lane in order)
    return f"shufflevector {_VECTOR} {value}, {_VECTOR} undef, <16 x i32> <{mask}>"


def _text(to_time: bool) -> str:
    """Write the LLVM of a function (spectrum, twiddles, 2M). Harmonics 0 and M are real."""
    v, lanes, h = _VECTOR, range(16), 1.0 if to_time else 0.5
    backwards = [lane ^ 14 for lane in lanes]
    ends = (
        "store float %minus, ptr %second"
        if to_time
        else """store float 0.0, ptr %second
                store float %minus, ptr %end
                %beyond = getelementptr float, ptr %end, i64 1
                store float 0.0, ptr %beyond"""
    )
    return f"""define void @kernel(ptr %z, ptr %twiddles, i64 %length) nounwind {{
        entry:
          %second = getelementptr float, ptr %z, i64 1
          %end = getelementptr float, ptr %z, i64 %length
          %p = load float, ptr %z
          %q = load float, ptr {"%end" if to_time else "%second"}
          %plus = fadd float %p, %q
          %minus = fsub float %p, %q
          store float %plus, ptr %z
          {ends}
          %from = getelementptr float, ptr %z, i64 2
          %middle = lshr i64 %length, 1
          br label %body
        body:
          %k = phi i64 [0, %entry], [%next, %body]
          %next = add i64 %k, 16
          %back = sub i64 0, %next
          %low = getelementptr float, ptr %from, i64 %k
          %high = getelementptr float, ptr %end, i64 %back
          %at = getelementptr float, ptr %twiddles, i64 %k
          %a = load {v}, ptr %low, align 4
          %mirror = load {v}, ptr %high, align 4
          %t = load {v}, ptr %at, align 4
          %partner = {_shuffled("%mirror", backwards)}
          %b = fmul {v} %partner, {_constant(1.0, -1.0)}
          %sum = fadd {v} %a, %b
          %even = fmul {v} %sum, {_constant(h, h)}
          %d = fsub {v} %a, %b
          %swapped = {_shuffled("%d", (lane ^ 1 for lane in lanes))}
          %id = fmul {v} %swapped, {_constant(-1.0, 1.0)}
          %real = {_shuffled("%t", (lane & 14 for lane in lanes))}
          %imaginary = {_shuffled("%t", (lane | 1 for lane in lanes))}
          %along = fmul contract {v} %real, %d
          %across = fmul contract {v} %imaginary, %id
          %odd = fadd contract {v} %along, %across
          %first = fadd {v} %even, %odd
          %other = fsub {v} %even, %odd
          %conjugate = fmul {v} %other, {_constant(1.0, -1.0)}
          %last = {_shuffled("%conjugate", backwards)}
          store {v} %first, ptr %low, align 4
          store {v} %last, ptr %high, align 4
          %more = icmp slt i64 %next, %middle
          br i1 %more, label %body, label %done
        done:
          ret void
        }}"""
