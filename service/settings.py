"""Every setting, read from STATECAST_* environment variables. docs/deployment.md lists them."""

import ipaddress
import os
import re
from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from core.options import Limits

CommaSeparated = Annotated[tuple[str, ...], NoDecode]
MEGABYTE = 1024 * 1024
_DEFAULT_BODY_BYTES = 128 * MEGABYTE
_HOST = r"(?:\[[^]/?]+\]|[^][:,/?]*)(?::\d+)?"
POSTGRES_URL = re.compile(
    rf"postgres(?:ql)?(?:\+\w+)?://(?:[^:/]*(?::[^@]*)?@)?(?P<hosts>{_HOST}(?:,{_HOST})*)(?=[/?]|$)"
)


class Settings(BaseSettings):
    """The service's configuration. An empty variable counts as unset."""

    model_config = SettingsConfigDict(
        env_prefix="STATECAST_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: PositiveInt | None = None
    api_keys: CommaSeparated = Field(default=(), repr=False)
    cors_origins: CommaSeparated = ()
    root_path: str = ""
    trusted_proxies: CommaSeparated = ("127.0.0.1", "::1")
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    max_body_bytes: PositiveInt = _DEFAULT_BODY_BYTES
    max_rows: PositiveInt = 2_000_000
    max_series: PositiveInt = 200
    max_states: PositiveInt = 512
    max_free_parameters: PositiveInt = 500
    max_horizon: PositiveInt = 100_000
    max_response_numbers: PositiveInt = 20_000_000
    max_expression_length: PositiveInt = 500
    max_job_items: PositiveInt = 200_000
    max_nodes: PositiveInt = 25_000
    timeout_seconds: PositiveFloat = Field(default=60.0, allow_inf_nan=False)

    max_queue: NonNegativeInt = 256
    max_buffered_bytes: PositiveInt = 512 * MEGABYTE
    drain_seconds: NonNegativeFloat = Field(default=60.0, allow_inf_nan=False)

    database_url: str | None = Field(default=None, repr=False)
    max_active_jobs: PositiveInt = 1000
    job_retention_days: PositiveFloat = Field(default=7.0, allow_inf_nan=False)
    job_lease_seconds: PositiveFloat = Field(default=15.0, allow_inf_nan=False)
    dask_scheduler: str | None = None

    @field_validator("api_keys", "cors_origins", "trusted_proxies", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        entries = tuple(entry.strip() for entry in value.split(",") if entry.strip())
        if not entries:
            raise ValueError("give one or more entries with commas between them, or leave it unset")
        return entries

    @field_validator("root_path")
    @classmethod
    def _prefix(cls, given: str) -> str:
        path = f"/{given.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("give the path at which the proxy serves Statecast, such as /statecast")
        if re.fullmatch("/v1(/jobs)?|/docs|/assets(/.*)?", path):
            raise ValueError("Statecast's own routes begin with that path. Choose another, such as /statecast")
        return path

    @field_validator("trusted_proxies")
    @classmethod
    def _networks(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        try:
            return entries if entries == ("*",) else tuple(str(ipaddress.ip_network(one, False)) for one in entries)
        except ValueError:
            raise ValueError("give IP addresses or networks, such as 10.0.0.0/8, or * alone") from None

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, value: Any) -> Any:
        # Kubernetes sets STATECAST_PORT=tcp://ADDRESS in every pod, once a Service is named statecast.
        return cls.model_fields["port"].default if str(value).startswith("tcp://") else value

    @field_validator("database_url")
    @classmethod
    def _supported(cls, url: str | None) -> str | None:
        if url and not (re.match(r"sqlite(\+pysqlite)?:///(?!:memory:).", url) or POSTGRES_URL.match(url)):
            raise ValueError("give sqlite:///PATH or postgresql://USER:PASSWORD@HOST:PORT/DATABASE")
        return url

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _lower(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @property
    def most_values(self) -> int:
        """In one request's series and inputs. A value takes eight bytes in each copy, however short its text."""
        return max(self.max_body_bytes, _DEFAULT_BODY_BYTES) // len("null,")

    @property
    def limits(self) -> Limits:
        """The limits that the numerics enforce."""
        return Limits(
            states=self.max_states,
            free_parameters=self.max_free_parameters,
            expression_length=self.max_expression_length,
        )


def misspelt_variables() -> dict[str, str]:
    """STATECAST_* variables that are no setting, each with the unset one that it resembles."""
    given = {name.upper().removeprefix("STATECAST_") for name in os.environ if name.upper().startswith("STATECAST_")}
    known = {name.upper() for name in Settings.model_fields}
    nearest = {name: get_close_matches(name, known - given, 1, 0.62) for name in given - known}
    return {f"STATECAST_{name}": f"STATECAST_{matches[0]}" for name, matches in nearest.items() if matches}
