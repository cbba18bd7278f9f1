"""Repeating the requests that met a busy database.

On SQLite, Prefect's API rolls back and answers 503 when two writes collide. Its Python client tries again, but its UI
does not, and a submitted form would be lost.
"""

import asyncio
import random
from http import HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_TRIES = 10


class RetryWhenBusy:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] == "GET":
            await self._app(scope, receive, send)
            return
        request: list[Message] = []
        for tries in range(1, _TRIES + 1):
            if await self._answered(dict(scope), request, receive, send, last=tries == _TRIES):
                return
            await asyncio.sleep(random.uniform(0, 0.1 * tries))

    async def _answered(self, scope: Scope, request: list[Message], receive: Receive, send: Send, last: bool) -> bool:
        """`request` keeps what has been received, for the next try."""
        heard, busy = iter(list(request)), False

        async def replay() -> Message:
            if (message := next(heard, None)) is None:
                request.append(message := await receive())
            return message

        async def pass_on(message: Message) -> None:
            nonlocal busy
            busy |= not last and message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE
            if not busy:
                await send(message)

        try:
            await self._app(scope, replay, pass_on)
        except Exception:
            if not busy:  # the API raises the database's error again after it has answered
                raise
        return not busy
