"""Compressed frames from a few small tiles: alone, or pasted on a background that is compressed only once."""

import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import deflate
import numpy as np

from polro.arrays import FloatArray
from polro.simulation.granule_files import Chunks

TILE = 64  # cells on a side
Tiles = Mapping[tuple[int, int], FloatArray]  # by the index of their first cell; smaller at a frame's far edges

_ADLER_MODULUS = 65_521
_ZLIB_HEADER = b"\x78\x9c"
_LAST_EMPTY_BLOCK = b"\x03\x00"


def _padded(values: FloatArray, shape: tuple[int, int], fill: np.float32) -> FloatArray:
    chunk = np.full(shape, fill, dtype="<f4")
    chunk[: values.shape[0], : values.shape[1]] = values
    return chunk


def sparse_frame(tiles: Tiles, fill: np.float32) -> Chunks:
    deflated = {
        corner: bytes(deflate.zlib_compress(_padded(tile, (TILE, TILE), fill).tobytes(), 1))
        for corner, tile in tiles.items()
    }
    return Chunks((TILE, TILE), deflated)


@dataclass(frozen=True)
class _Piece:
    """Deflate blocks that end on a byte and refer to nothing before them, so that pieces can be strung together."""

    blocks: bytes
    size: int  # inflated
    adler32: int


def _piece(values: FloatArray, level: int) -> _Piece:
    data, compressor = values.tobytes(), zlib.compressobj(level, wbits=-15)
    return _Piece(compressor.compress(data) + compressor.flush(zlib.Z_SYNC_FLUSH), len(data), zlib.adler32(data))


def _joined(pieces: list[_Piece]) -> bytes:
    """One zlib stream, with the Adler-32 checksum of RFC 1950 built from those of the pieces."""
    low, high = 1, 0
    for piece in pieces:
        high = (high + (piece.adler32 >> 16) + piece.size * (low - 1)) % _ADLER_MODULUS
        low = (low + (piece.adler32 & 0xFFFF) - 1) % _ADLER_MODULUS
    checksum = (high << 16 | low).to_bytes(4, "big")
    return b"".join([_ZLIB_HEADER, *(piece.blocks for piece in pieces), _LAST_EMPTY_BLOCK, checksum])


class Background:
    """A whole frame, in pieces of `piece_rows` rows of a chunk. Pasting tiles compresses only the pieces they touch."""

    def __init__(self, values: FloatArray, chunk_shape: tuple[int, int], piece_rows: int, level: int) -> None:
        self._shape, self._piece_rows, self._level = chunk_shape, piece_rows, level
        self._values: dict[tuple[int, int], FloatArray] = {}
        self._pieces: dict[tuple[int, int], list[_Piece]] = {}
        height, width = chunk_shape
        for top in range(0, values.shape[0], height):
            for left in range(0, values.shape[1], width):
                chunk = _padded(values[top : top + height, left : left + width], chunk_shape, np.float32(0))
                self._values[top, left] = chunk
                self._pieces[top, left] = [
                    _piece(chunk[r : r + piece_rows], level) for r in range(0, height, piece_rows)
                ]

    def frame(self, tiles: Tiles) -> Chunks:
        return Chunks(self._shape, {corner: self._chunk(corner, tiles) for corner in self._values})

    def _chunk(self, corner: tuple[int, int], tiles: Tiles) -> bytes:
        (height, width), step = self._shape, self._piece_rows
        touching = defaultdict(list)
        for (top, left), tile in tiles.items():
            top, left = top - corner[0], left - corner[1]
            if -tile.shape[1] < left < width and -tile.shape[0] < top < height:
                for index in range(max(top, 0) // step, (min(top + tile.shape[0], height) - 1) // step + 1):
                    touching[index].append((top - index * step, left, tile))
        pieces = list(self._pieces[corner])
        for index, placed in touching.items():
            rows = self._values[corner][index * step : (index + 1) * step].copy()
            for top, left, tile in placed:
                part = tile[max(-top, 0) : rows.shape[0] - top, max(-left, 0) : width - left]
                rows[max(top, 0) :, max(left, 0) :][: part.shape[0], : part.shape[1]] = part
            pieces[index] = _piece(rows, self._level)
        return _joined(pieces)
