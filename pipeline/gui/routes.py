"""The workstation's routes. A GET reads, but for a frame of live view; each button is a POST to `do/NAME`."""

import json
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from twoshot.pipeline.commands.calibrate.targets import with_target
from twoshot.pipeline.commands.tether.server import json_body
from twoshot.pipeline.gui import files, uploads
from twoshot.pipeline.gui.calibrating import Measure, ShootTarget
from twoshot.pipeline.gui.exporting import Deliver, Relight
from twoshot.pipeline.gui.exposure import SetExposure, TestShot
from twoshot.pipeline.gui.library import exports_of, find_named, home_of
from twoshot.pipeline.gui.overview import overview
from twoshot.pipeline.gui.pictures import shown, trial_shots
from twoshot.pipeline.gui.refinement import read_refinement
from twoshot.pipeline.gui.refining import Draw, Solve
from twoshot.pipeline.gui.scanning import Resume, Scan
from twoshot.pipeline.gui.set_up import Connect, PickBench
from twoshot.pipeline.gui.station import Action, Station
from twoshot.pipeline.results.result import plain
from twoshot.rigs.errors import InputError


class _Reply(Action):
    """Cancel a task, or tell it that what it asked for is done."""

    number: int
    cancel: bool = False

    def do(self, station: Station) -> None:
        for task in station.tasks.under_way():
            if task.number == self.number:
                task.cancel() if self.cancel else task.answer()


_ACTIONS: dict[str, type[Action]] = {
    "pick-bench": PickBench, "connect": Connect, "set-exposure": SetExposure, "test-shot": TestShot,
    "shoot-target": ShootTarget, "measure": Measure, "scan": Scan, "resume": Resume, "draw": Draw,
    "solve": Solve, "export": Deliver, "relight": Relight, "bring-in": uploads.BringIn, "reply": _Reply,
}  # fmt: skip


def routes(station: Station) -> list[Route]:
    """Every route, for one session."""
    folder, seat = station.folder, station.seat

    def path(request: Request) -> Path:
        return folder.path(request.query_params.get("path", ""))

    def state(request: Request) -> object:
        return {"tasks": station.tasks.listed(), "is_anothers": seat.is_anothers(_tab(request))}

    def refinement(request: Request) -> object:
        return read_refinement(home_of(find_named(folder, request.query_params.get("name", "")))).model_dump()

    def frame(request: Request) -> Response:
        seat.take(_tab(request))
        rig = with_target(station.rig(), request.query_params.get("target", ""))
        lit = request.query_params.getlist("lit")
        lamps = (lamp for place, lamp in enumerate(rig.lamps) if str(place) in lit)
        levels = {channel: lamp.level for lamp in lamps for channel in lamp.channels}
        is_busy = any(task.lane == "bench" for task in station.tasks.under_way())
        jpeg = None if is_busy else station.bench.frame(rig, levels)
        return Response(jpeg, HTTPStatus.OK if jpeg else HTTPStatus.NO_CONTENT, media_type="image/jpeg")

    async def act(request: Request) -> Response:
        if (kind := _ACTIONS.get(request.path_params["name"])) is None:
            raise InputError("There is no such action. Reload the page.")
        try:
            action = kind.model_validate(await json_body(request))
        except ValidationError as error:
            fault = error.errors()[0]
            name = next((str(part) for part in fault["loc"]), "request").replace("_", " ")
            cause = "it is not written as one" if "pattern" in fault["type"] else fault["msg"].lower()
            raise InputError(f"The {name} is wrong: {cause}. Correct it, and try again.") from error
        if action.DRIVES:
            seat.take(_tab(request))
        return _json(await run_in_threadpool(action.do, station))

    async def upload(request: Request) -> Response:
        token, name = (request.query_params.get(key, "") for key in ("token", "name"))
        await uploads.receive(
            folder, token, name, request.headers.get("Content-Length", ""), request.stream()
        )
        return _json(None)

    def answering(name: str, answer: Callable[[Request], object], method: str = "GET") -> Route:
        return Route(f"/{name}", lambda request: _json(answer(request)), methods=[method])

    return [
        Route("/", lambda _: files.page()),
        Route("/page/{name:path}", lambda request: files.page_file(request.path_params["name"])),
        Route("/report", lambda request: files.report(path(request))),
        Route("/file", lambda request: files.download(path(request))),
        Route("/frame", frame),
        Route("/do/{name}", act, methods=["POST"]),
        Route("/upload", upload, methods=["PUT"]),
        answering("state", state),
        answering("overview", lambda _: overview(station)),
        answering("picture", lambda request: shown(path(request))),
        answering("trial", lambda request: trial_shots(path(request))),
        answering("exports", lambda request: exports_of(folder, path(request))),
        answering("refinement", refinement),
        answering("take-over", lambda request: seat.take(_tab(request), relieve=True), "POST"),
        answering("leave", lambda request: seat.leave(_tab(request)), "POST"),
    ]


def _tab(request: Request) -> str:
    return request.headers.get("X-Tab", "")


def _json(value: object) -> Response:
    """In ASCII, since a file's name need not be valid Unicode."""
    return Response(json.dumps(plain(value)), media_type="application/json")
