"""The HTTP routes of the control room, and the server that runs them."""

import os
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated

import pandas as pd
import uvicorn
from fastapi import BackgroundTasks, Body, FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, ConfigDict

from ramp_pipeline import __version__
from ramp_pipeline.alerts.announcer import Announcer, open_announcer, with_following
from ramp_pipeline.alerts.sending import deliver
from ramp_pipeline.arguments import parse_time
from ramp_pipeline.config import TOTAL
from ramp_pipeline.config.base import parse_duration
from ramp_pipeline.console.access import TOKEN_VARIABLE, is_loopback, refusal
from ramp_pipeline.console.board import Board, View
from ramp_pipeline.console.metrics import metrics_text
from ramp_pipeline.errors import ConfigError, NotADuration, RampError
from ramp_pipeline.pipeline.ingestion import data_docs
from ramp_pipeline.pipeline.live.archive import EPISODES, FORECAST, read_issued
from ramp_pipeline.pipeline.live.marked_outages import end_outage, mark_outage
from ramp_pipeline.quality.validation_pages import CONTENT_POLICY
from ramp_pipeline.report.live_page import render_live_page
from ramp_pipeline.storage.project import Project

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"}
_MAX_BODY_BYTES = 10_000


class Mark(BaseModel):
    """A request to mark a farm out or limited.

    With neither amount the whole farm is out. With no times, that holds from now until further notice.
    """

    model_config = ConfigDict(extra="forbid")  # a misspelt limit would otherwise take the whole farm out

    farm: str
    by: str
    start: str | None = None
    end: str | None = None
    available_mw: float | None = None
    limit_mw: float | None = None
    local_time: bool = False
    """Whether a time with no offset is in the project's zone, and not in UTC."""


def _parse_in_zone(text: str | None, name: str, zone: str) -> pd.Timestamp | None:
    """Parse the field called `name` as a time, and return it in UTC. A time with no offset is taken to be in `zone`."""
    time = parse_time(text, name)
    if time is None or pd.to_datetime(text, format="ISO8601").tzinfo:
        return time
    local = time.tz_localize(None).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(local):
        raise ConfigError(f"{name}: the clocks of {zone} skip or repeat {text}. Give a time outside that hour.")
    return local.tz_convert("UTC")


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").floor("s")


def _require_target(view: View, target: str | None) -> None:
    """Answer 404 unless `target` is empty or is one of the last forecast's, or with no forecast, the project's."""
    if not target:
        return
    targets = view.latest.forecast["target"].unique() if view.latest else view.project.config.targets
    if target not in targets:
        raise HTTPException(404, "There is no such target.")


def _table_json(view: View, name: str, target: str | None, issue_time: datetime | None) -> str:
    """Return the table called `name` as JSON: that of the last forecast, or of `issue_time` from the archive."""
    _require_target(view, target)
    time = pd.to_datetime(issue_time or view.state.issued, utc=True)
    if view.latest and (not issue_time or time == view.latest.time):
        rows = getattr(view.latest, name)
        if name == EPISODES:
            rows = with_following(rows, view.state, view.project.config, view.latest.capacity_mw)
            followed = rows.pop("followed")
            rows = rows.assign(
                episode_id=[getattr(episode, "id", None) for episode in followed],
                acknowledged_by=[getattr(episode, "acknowledged_by", None) for episode in followed],
            )
    else:
        rows = _archived_table(view.project, name, target, time)
    if target:
        rows = rows[rows["target"] == target]
    return rows.to_json(orient="records", date_format="iso", date_unit="s", double_precision=15)


def _archived_table(project: Project, name: str, target: str | None, time: pd.Timestamp | None) -> pd.DataFrame:
    """Return the forecast or the episodes that were issued at `time`, or answer 404. The reserve is not archived."""
    targets = [target] if target else project.config.targets
    if time is not None and name in (FORECAST, EPISODES):
        # A forecast may have no episodes, so only the forecast table shows whether one was issued.
        forecast = read_issued(project.tables, targets, FORECAST, time)
        if not forecast.empty:
            return forecast if name == FORECAST else read_issued(project.tables, targets, name, time)
    raise HTTPException(404, "No forecast was issued then.")


def make_app(project: Project, token: str = "") -> FastAPI:
    """Return the control room's web application. If `token` is not empty, every request must give it."""
    # FastAPI's own pages of documentation would load scripts from the internet.
    app = FastAPI(title="ramp-pipeline", version=__version__, docs_url=None, redoc_url=None)
    board = Board(project)
    _add_guards(app, project, token)
    _add_pages(app, project, board)
    _add_tables(app, board)
    _add_alarm_routes(app, project, board)
    _add_outage_routes(app, project, board)
    _add_health_routes(app, board)
    return app


def _add_guards(app: FastAPI, project: Project, token: str) -> None:
    """Refuse the requests that `access` does not accept, and answer the package's own errors with their messages."""

    @app.middleware("http")
    async def guard(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        refused = refusal(request.method, request.headers, project.config.console.hosts, token)
        if request.method == "POST" and int(request.headers.get("content-length", _MAX_BODY_BYTES)) >= _MAX_BODY_BYTES:
            refused = refused or (413, f"A request must state its length, under {_MAX_BODY_BYTES:,} bytes.")
        if refused:
            status, reason = refused
            return JSONResponse({"detail": reason}, status, {"WWW-Authenticate": 'Basic realm="ramp"'})
        response = await respond(request)
        response.headers.update(_HEADERS)
        return response

    @app.exception_handler(RampError)
    def explain(_: Request, error: RampError) -> Response:
        return JSONResponse({"detail": str(error)}, 422 if isinstance(error, ConfigError) else 503)


def _add_pages(app: FastAPI, project: Project, board: Board) -> None:
    """Add the routes that answer with HTML: the live page, the part of it that is polled, and Data Docs."""
    drawing: set[str] = set()  # the targets whose part is being drawn

    def draw(target: str) -> tuple[View, str]:
        view = board.view()
        _require_target(view, target)
        return view, board.part(view, target)

    @app.get("/", include_in_schema=False)
    def page(target: str = TOTAL) -> Response:
        view, part = draw(target)
        return HTMLResponse(render_live_page(view.project.config, target, part, view.stamp))

    @app.get("/part", include_in_schema=False)
    async def changed_part(target: str = TOTAL, stamp: str = "") -> Response:
        """Answer a page's poll with the new part, or with 204 if nothing has changed or another request draws it."""
        if stamp == board.stamp() or target in drawing:
            return Response(status_code=204)
        drawing.add(target)
        try:
            view, part = await run_in_threadpool(draw, target)
        finally:
            drawing.discard(target)
        return HTMLResponse(part, headers={"Ramp-Stamp": view.stamp})

    @app.get(data_docs.ROUTE + "/{name:path}", include_in_schema=False)
    def data_docs_page(name: str) -> Response:
        content = data_docs.read_page(project, name or data_docs.INDEX)
        if content is None:
            raise HTTPException(404, "There is no such page. Old ones are pruned, and `ramp run` writes the rest.")
        return HTMLResponse(content, headers={"Content-Security-Policy": CONTENT_POLICY})


def _add_tables(app: FastAPI, board: Board) -> None:
    def add_table(name: str, summary: str) -> None:
        @app.get(f"/api/v1/{name}", name=name, summary=summary, response_model=list[dict])
        def table(target: str | None = None, issue_time: datetime | None = None) -> Response:
            view = board.view()
            key = name, target, issue_time
            text = board.cached(view.responses, key, lambda: _table_json(view, name, target, issue_time))
            return Response(text, media_type="application/json")

    add_table(FORECAST, "The forecast table: a row for each target and lead")
    add_table(EPISODES, "The episode table: a row for each stretch of alerts")
    add_table("reserve", "The reserve to hold, for the last issue time")
    add_table("reserve_blocks", "The reserve for each block up to the end of tomorrow, for the last issue time")


def _add_alarm_routes(app: FastAPI, project: Project, board: Board) -> None:
    """Add the routes by which an operator acknowledges an episode, and shelves an alarm."""

    @contextmanager
    def announcing(later: BackgroundTasks) -> Iterator[Announcer]:
        """Open the alerts' state for a change. The notices that the change gives rise to are sent after the reply."""
        config = board.view().project.config
        with open_announcer(project.root, config) as announcer:
            yield announcer
        later.add_task(deliver, project.root, config.delivery, _now())

    @app.post("/api/v1/acknowledge", status_code=204, summary="Say that an episode is in hand")
    def acknowledge(episode_id: Annotated[str, Body()], by: Annotated[str, Body()], later: BackgroundTasks) -> None:
        with announcing(later) as announcer:
            announcer.acknowledge(episode_id, by, _now())

    @app.post("/api/v1/shelve", status_code=204, summary="Silence an alarm for a time, such as 2h")
    def shelve(
        name: Annotated[str, Body()],
        duration: Annotated[str, Body()],
        by: Annotated[str, Body()],
        later: BackgroundTasks,
    ) -> None:
        try:
            length = parse_duration(duration)
        except NotADuration as error:
            raise ConfigError(f"duration: {error}.") from None
        with announcing(later) as announcer:
            announcer.shelve(name, length, by, _now())

    @app.post("/api/v1/unshelve", status_code=204, summary="Bring a shelved alarm back before its time")
    def unshelve(name: Annotated[str, Body()], by: Annotated[str, Body()], later: BackgroundTasks) -> None:
        with announcing(later) as announcer:
            announcer.unshelve(name, by, _now())


def _add_outage_routes(app: FastAPI, project: Project, board: Board) -> None:
    @app.get("/api/v1/outages", summary="The outages and limits in force or ahead", response_model=list[dict])
    def outages(target: str = TOTAL) -> Response:
        view = board.view()
        _require_target(view, target)
        rows = view.outages(target, _now()).drop(columns="is_withdrawn")
        return Response(rows.to_json(orient="records", date_format="iso", date_unit="s"), media_type="application/json")

    @app.post("/api/v1/outages", status_code=201, summary="Mark a farm out or limited, from the next step")
    def add_outage(mark: Mark) -> dict[str, str]:
        config = board.view().project.config
        zone = config.timezone if mark.local_time else "UTC"
        event = mark_outage(
            project.root,
            config,
            mark.farm,
            mark.by,
            _now(),
            start=_parse_in_zone(mark.start, "start", zone),
            end=_parse_in_zone(mark.end, "end", zone),
            available_mw=mark.available_mw,
            limit_mw=mark.limit_mw,
        )
        return {"event": event}

    @app.post("/api/v1/outages/end", status_code=204, summary="End a marked event, or withdraw one that lies ahead")
    def end_marked(event: Annotated[str, Body()], by: Annotated[str, Body()]) -> None:
        end_outage(project.root, board.view().project.config, event, by, _now())


def _add_health_routes(app: FastAPI, board: Board) -> None:
    @app.get("/healthz", summary="200, or 503 with the causes")
    def health() -> Response:
        causes = board.view().causes(_now())
        return JSONResponse({"healthy": not causes, "causes": causes}, 503 if causes else 200)

    @app.get("/metrics", summary="In Prometheus's text format")
    def metrics() -> Response:
        return Response(metrics_text(board.view(), _now()), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def run_console(project: Project, address: str, port: int) -> None:
    """Serve the control room until the process is stopped. Any address but loopback needs a token."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token and not is_loopback(address):
        raise ConfigError(f"Other machines could reach {address}, so it needs a token. Set {TOKEN_VARIABLE}.")
    try:
        listener = socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)
    except OSError as error:
        raise ConfigError(f"Port {port} cannot be used ({error.strerror}). Choose another with --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(f"Control room: http://{address}:{port}", flush=True)
    settings = uvicorn.Config(
        make_app(project, token), log_level="warning", timeout_keep_alive=30, timeout_graceful_shutdown=3
    )
    uvicorn.Server(settings).run([listener])
