"""Text whose columns are set apart by spaces. Each way of reading it puts tabs between them."""

import re
from itertools import pairwise

import numpy as np

from ssfit.data.files._options import HEAD_ROWS
from ssfit.data.files._vocabulary import Rank, guess


def split_at_spaces(data: bytes) -> bytes:
    """Every run of spaces outside quotes ends a value, except before a header's unit."""
    codes = np.frombuffer(b"\n" + data + b"\n", dtype=np.uint8)
    space = (codes == ord(" ")) | (codes == ord("\t"))
    if b'"' in data:
        space &= ~np.logical_xor.accumulate(codes == ord('"'))
    codes = np.where(space, np.uint8(ord("\t")), codes)[~(space & np.roll(space, 1))]
    text = codes.tobytes().replace(b"\n\t", b"\n").replace(b"\t\n", b"\n")[1:-1]
    return re.sub(rb"\t(?=[(\[][^\d\s])", b" ", text) if b"(" in text or b"[" in text else text


def split_at_gaps(data: bytes) -> bytes:
    """Two or more spaces end a value, so that a header or a label may hold one."""
    return b"\n".join(re.sub(rb"\s{2,}", b"\t", line.strip()) for line in data.split(b"\n"))


def split_at_gutters(data: bytes, header: int) -> bytes:
    """Values end where every line has a space, so that a cell may be empty."""
    lines = data.decode(errors="replace").split("\n")
    block = []
    for line in lines[header : header + HEAD_ROWS]:
        if not line.strip():
            break
        block.append(line)
    if len(block) < 2:
        return data
    width = max(map(len, block))
    ink = np.array([list(line.ljust(width)) for line in block]) != " "
    edges = np.flatnonzero(np.diff(ink.any(axis=0), prepend=False, append=False)).reshape(-1, 2)
    # A single space divides two columns only if each has both a header and values, and the two
    # headers are not one name, such as Unit ID.
    full = [ink[0, left:right].any() and ink[1:, left:right].any() for left, right in edges]
    names = [guess(block[0][a:b].strip()) for a, b in zip(edges[:, 0], edges[1:, 1], strict=False)]
    apart = [name is None or name.rank < Rank.SYNONYM for name in names]
    cuts = [
        int(edges[k, 1] + edges[k + 1, 0]) // 2
        for k in range(len(edges) - 1)
        if edges[k + 1, 0] - edges[k, 1] > 1 or (full[k] and full[k + 1] and apart[k])
    ]

    def split(line: str) -> str:
        if any(line[cut : cut + 1].strip() for cut in cuts) or not line.strip():
            return line
        return "\t".join(line[a:b].strip() for a, b in pairwise([0, *cuts, None]))

    return "\n".join(lines[:header] + [split(line) for line in lines[header:]]).encode()
