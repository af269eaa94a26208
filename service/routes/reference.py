"""/docs and /openapi.json. Swagger UI is served from its Python package, so it needs no internet."""

import threading
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from service.http.sending import JSON
from service.routes.document import document_of
from service.wire.encoding import encode

router = APIRouter(include_in_schema=False)

_ASSETS = ("swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png")
_PAGE = (files("service.routes") / "reference.html").read_text(encoding="utf-8")
_generating = threading.Lock()


@router.get("/openapi.json")
def openapi_json(request: Request) -> Response:
    """Not async: the first call takes long enough to belong in a thread."""
    state = request.app.state
    with _generating:
        if not hasattr(state, "openapi_json"):
            state.openapi_json = encode(document_of(request.app))
    return Response(state.openapi_json, media_type=JSON)


@router.get("/docs")
async def docs() -> Response:
    return HTMLResponse(_PAGE)


@router.get("/docs/{asset}")
async def docs_asset(asset: str) -> Response:
    if asset not in _ASSETS:
        raise HTTPException(404)
    return FileResponse(str(files("fastapi_swagger.resources") / asset), headers={"Cache-Control": "max-age=86400"})
