"""GET /v1/holidays."""

from typing import Literal

from fastapi import APIRouter, Response

from service.holiday_places import catalogue
from service.http.sending import JSON
from service.routes.responses import problems
from service.schemas.base import Schema
from service.wire.encoding import encode

router = APIRouter(tags=["Operations"])


class HolidayPlace(Schema):
    """A place whose holidays are known."""

    code: str
    """What `series.holidays` takes."""
    name: str
    """In English, or for a subdivision in its own language."""
    kind: Literal["country", "subdivision", "market"]
    """A subdivision has its country's holidays and its own."""


class HolidayPlaces(Schema):
    """What `series.holidays` can name."""

    places: list[HolidayPlace]
    """Countries by name, each followed by its subdivisions, and then markets."""


@router.get(
    "/v1/holidays",
    summary="List the places whose holidays are known",
    response_model=HolidayPlaces,
    responses=problems(401),
)
def list_holidays() -> Response:
    """The codes that `series.holidays` takes."""
    # Not async: the first call imports every country, which must not hold up the event loop.
    return Response(encode({"places": catalogue()}), media_type=JSON)
