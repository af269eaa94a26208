"""The runnable examples that request schemas carry."""

from typing import Any, cast

from pydantic import BaseModel


def examples_of(schema: type[BaseModel]) -> list[dict[str, Any]]:
    extra = schema.model_config.get("json_schema_extra")
    return cast(list[dict[str, Any]], extra.get("examples", [])) if isinstance(extra, dict) else []
