"""Small results that the host asks for now and reads later, so that several of them cost one wait."""

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from .launches import Array, Launch, Processor
from .source import Source

T = TypeVar("T")
Later = Callable[[], T]  # calling it gives the value, and waits for the device if that has not yet come

_WORD, WORDS = 4, 1 << 14


class Mailbox:
    def __init__(self, backend: Processor, words: Array, source: Source) -> None:
        self._backend, self._words, self._used = backend, words, 0
        if not backend.is_host:
            self._post = Launch(backend, source, "post_words", 1, {"size": 0, "words": None, "mailbox": None})
        self._delivery: list[np.ndarray] = []  # gets the words that are now being posted

    def request(self, array: Array) -> Later[np.ndarray]:
        """Of its values at this moment."""
        size, dtype = array.nbytes // _WORD, array.dtype
        if not 0 < size <= WORDS or dtype.itemsize % _WORD:
            found = self._backend.download(array)
            return lambda: found
        if self._used + size > WORDS:
            self._deliver()
        start, delivery = self._used, self._delivery
        self._used += size + size % 2  # keeps doubles aligned
        if self._backend.is_host:
            cast(np.ndarray, self._words)[start : start + size] = array.view(np.int32)
        else:
            self._post(size=size, words=array.view(np.int32), mailbox=self._words[start:])

        def read() -> np.ndarray:
            if not delivery:
                self._deliver()
            return delivery[0][start : start + size].view(dtype)

        return read

    def _deliver(self) -> None:
        self._delivery.append(self._backend.download(self._words[: self._used]))
        self._used, self._delivery = 0, []
