"""POST /v1/read."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from service.routes.dispatch import answer
from service.routes.responses import PROBLEMS
from service.schemas.read import ReadOptions, ReadResponse

router = APIRouter(tags=["Operations"])

_EXAMPLE = "date,sales\n2024-01-01,112\n2024-01-02,118\n2024-01-03,132\n"
_FILE = {
    "required": True,
    "description": "The file itself, not a form. Its format is found from its content.",
    "content": {
        "text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE},
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
    },
}


@router.post(
    "/v1/read",
    summary="Turn a CSV, text table, workbook or Parquet file into a series",
    response_model=ReadResponse,
    responses=PROBLEMS,
    openapi_extra={"requestBody": _FILE},
)
async def read(request: Request, options: Annotated[ReadOptions, Query()]) -> Response:
    return await answer(request, "service.tables.read:read_table", options)
