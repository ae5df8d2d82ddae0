"""One open page: receive the form, work off the event loop, and send back what to show.

The page numbers each state of its form, and every reply carries that revision. The page blanks its figures at a
keystroke and drops replies to older revisions, so a figure is never shown beside inputs that did not produce it.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from pathlib import Path
from threading import Event
from typing import Any

from shiny import Inputs, Outputs, Session, reactive, render

from optdesign import limits
from optdesign.app import downloads, figures, views
from optdesign.app.actions import act
from optdesign.app.answer import Answer, evaluate, refusal, run
from optdesign.app.entries import Memory

_PROGRESS_SECONDS = 0.15


def serve_session(input: Inputs, output: Outputs, session: Session) -> None:
    """Connect one page's inputs and downloads."""
    page = _Page(session)
    session.on_ended(page.stop)

    def on(name: str, handle: Callable[[Any], Coroutine[Any, Any, None] | None]) -> None:
        @reactive.effect
        @reactive.event(input[name])
        def _() -> None:
            page.start(handle(input[name]()))

    def offer(name: str) -> None:
        @output(id=f"download_{name}", suspend_when_hidden=False)
        @render.download_link(filename=lambda: downloads.file_name(name, page.answer))
        async def _() -> AsyncIterator[bytes]:
            yield await asyncio.to_thread(downloads.content, name, page.answer)

    on("form", page.show)
    on("action", page.act)
    on("job", page.run)
    on("stop", lambda _: page.stop())
    on("plot", page.plot)
    on("study_file", lambda files: page.upload("open", files[0]))
    on("matrix_file", lambda files: page.upload("matrix", files[0]))
    for name in downloads.FILES:
        offer(name)


class _Page:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._revision = -1
        self._memory = Memory()
        self._cancel = Event()
        self._tasks: set[asyncio.Task[None]] = set()
        # A second slot lets a correction overtake one slow calculation.
        self._calculating, self._drawing = asyncio.Semaphore(2), asyncio.Lock()
        #: The last search or simulation, which comes back if the form returns to the same entries.
        self._last_job: Answer | None = None
        self.answer = Answer({})

    def start(self, work: Coroutine[Any, Any, None] | None) -> None:
        if work is not None:
            task = asyncio.create_task(work)
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    def stop(self) -> None:
        self._cancel.set()

    async def show(self, request: dict[str, Any]) -> None:
        """Answer a new state of the form."""
        revision, entries = self._begin(request)
        async with self._calculating:
            if revision == self._revision:
                await self._publish(revision, await asyncio.to_thread(evaluate, entries, self._last_job))

    async def run(self, request: dict[str, Any]) -> None:
        """Search or simulate, and report progress meanwhile."""
        revision, entries = self._begin(request)
        latest: dict[str, Any] = {"stage": "Starting", "share": None}

        def progress(stage: str, share: float | None) -> None:
            latest.update(stage=stage, share=None if share is None else float(share))

        job = asyncio.create_task(asyncio.to_thread(run, request["job"], entries, progress, self._cancel))
        while not (await asyncio.wait([job], timeout=_PROGRESS_SECONDS))[0]:
            await self._send("progress", {"revision": revision, **latest})
        if job.result().result is not None and not job.result().errors and revision == self._revision:
            self._last_job = job.result()
        await self._publish(revision, job.result())

    async def act(self, action: dict[str, Any]) -> None:
        """Change the form as a button asks. A refusal leaves it as it was."""
        entries = action["entries"]
        found = self.answer.found if self.answer.entries == entries else None
        reply: dict[str, Any] = {"queued": action.get("queued", False)}
        try:
            change = await asyncio.to_thread(act, action, entries, found, self._memory)
            reply |= views.changed_form(entries, change)
            if action["name"] == "grid":
                reply["grid"] = await asyncio.to_thread(figures.grid_html, change.entries)
            if change.fresh:
                self._memory = Memory()
        except Exception as error:
            reply["problem"] = str(refusal(error))
        await self._send("form", reply)

    async def upload(self, name: str, file: dict[str, Any]) -> None:
        with Path(file["datapath"]).open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
        await self.act({"name": name, "entries": self.answer.entries, "data": data, "file": file["name"]})

    async def plot(self, request: dict[str, Any]) -> None:
        async with self._drawing:
            if request["revision"] == self._revision and self.answer.result is not None:
                html = await asyncio.to_thread(figures.plot_html, self.answer.result, request["kind"])
                await self._send("plot", {**request, "html": html})

    def _begin(self, request: dict[str, Any]) -> tuple[int, dict[str, str]]:
        self.stop()
        self._cancel = Event()
        self._revision, self.answer = request["revision"], Answer(request["entries"])
        return request["revision"], request["entries"]

    async def _publish(self, revision: int, answer: Answer) -> None:
        shown = await asyncio.to_thread(figures.answer_message, answer)
        if revision == self._revision:
            self.answer = answer
            await self._send("answer", {"revision": revision, **shown})

    async def _send(self, name: str, message: dict[str, Any]) -> None:
        await self._session.send_custom_message(name, message)
