"""Joins the calls that threads make at about the same time into one, since a GPU runs many crops as fast as one."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from threading import Lock
from typing import Generic, TypeVar

_Input = TypeVar("_Input")
_Output = TypeVar("_Output")


class Batcher(Generic[_Input, _Output]):
    """Nobody waits for a batch to fill: each run takes the calls that came in during the one before."""

    def __init__(self, run: Callable[[list[_Input]], Sequence[_Output]]) -> None:
        self._run = run
        self._waiting: list[tuple[_Input, Future[_Output]]] = []
        self._listing = Lock()
        self._running = Lock()

    def __call__(self, item: _Input) -> _Output:
        answer: Future[_Output] = Future()
        with self._listing:
            self._waiting.append((item, answer))
        with self._running:
            if not answer.done():
                self._run_waiting()
        return answer.result()

    def _run_waiting(self) -> None:
        with self._listing:
            batch, self._waiting = self._waiting, []
        try:
            outputs = self._run([item for item, _ in batch])
        except BaseException as error:
            for _, answer in batch:
                answer.set_exception(error)
        else:
            for (_, answer), output in zip(batch, outputs, strict=True):
                answer.set_result(output)
