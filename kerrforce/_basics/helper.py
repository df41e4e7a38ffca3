"""A second Python process that takes jobs off this one, since threads must take turns to run Python.

A helper only saves time. Whatever it cannot do, for whatever reason, its caller does. It is started afresh, and never
imports `__main__`, so it serves a notebook or an unguarded script too.
"""

import contextlib
import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

from kerrforce._version import VERSION
from kerrforce.source.stopping import Stop, never

_PATIENCE = 60.0  # seconds without a job, after which a helper ends and frees its memory
_TICK = 0.05  # seconds between looks for a stop
_STOP = b""  # a message that asks the job in hand to stop


class Declined(Exception):
    """The helper has ended, or the job failed there."""


class Helper:
    """A second Python process that takes jobs. It is `ready` once it has run the statements that prepare it."""

    def __init__(self, preparation: str) -> None:
        self.ready, self.ended = False, False
        self._answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        command = [sys.executable, "-P", "-c", f"{preparation}; from {__name__} import serve; serve()"]
        threading.Thread(target=self._listen, args=[command], daemon=True).start()

    def _listen(self, command: list[str]) -> None:
        """Start the process, detached from the terminal so that Ctrl-C spares it, and collect its answers."""
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with (
            contextlib.suppress(Exception),
            subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as process,
        ):
            assert process.stdin and process.stdout
            self._orders = process.stdin
            self.ready = pickle.load(process.stdout) == VERSION.encode()
            while self.ready:
                self._answers.put(pickle.load(process.stdout))
        self.ready, self.ended = False, True

    def do(self, job: Callable[..., Any], stop: Stop = never) -> Any:
        """Return job(stop=...), or raise `Declined`. Only one thread at a time may call this."""
        with contextlib.suppress(OSError, ValueError, EOFError, AttributeError, pickle.PickleError):
            _send(self._orders, pickle.dumps(job))
            while self.ready:
                with contextlib.suppress(queue.Empty):
                    return pickle.loads(self._answers.get(timeout=_TICK))
                if stop():
                    _send(self._orders, _STOP)
        raise Declined


def _send(pipe: IO[bytes], message: bytes) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """Be the helper. Its input ends when the other process does, and then this one ends too."""
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    answers, sys.stdout, stop = sys.stdout.buffer, sys.stderr, threading.Event()

    def listen() -> None:
        with contextlib.suppress(Exception):
            while True:
                if (message := pickle.load(sys.stdin.buffer)) == _STOP:
                    stop.set()
                else:
                    stop.clear()
                    jobs.put(message)
        os._exit(0)

    gc.freeze()  # what has been imported is no garbage
    threading.Thread(target=listen, daemon=True).start()
    _send(answers, VERSION.encode())
    with contextlib.suppress(queue.Empty, OSError):
        while job := jobs.get(timeout=_PATIENCE):
            answer = b""  # which cannot be unpickled, and so declines the job
            with contextlib.suppress(Exception):
                answer = pickle.dumps(pickle.loads(job)(stop=stop.is_set))
            _send(answers, answer)
    os._exit(0)
