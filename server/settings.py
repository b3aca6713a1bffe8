"""Settings: each is read from the environment as WHOSWHERE_<NAME>, unless a command-line option gives it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from whoswhere.errors import Invalid

PREFIX = "WHOSWHERE_"


def _split(value: Any) -> Any:
    return [item.rstrip("/") for item in value.replace(",", " ").split()] if isinstance(value, str) else value


Listed = Annotated[list[str], NoDecode, BeforeValidator(_split)]
AnyCase = BeforeValidator(lambda value: str(value).lower())


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True)

    db: str = "identity.db"
    lock_timeout: float = Field(30, gt=0)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    public_url: str | None = Field(None, pattern=r"^https?://")
    demo: bool = False
    admin_token: SecretStr | None = None
    cors_origins: Listed = []
    graphiql_assets: str | None = None
    log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = "info"

    @property
    def address(self) -> str:
        """Where a browser finds the server."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return (self.public_url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}").rstrip("/")


def load_settings(**options: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]  # its input is left out, as it may be a secret
        name = str(problem["loc"][0])
        given_as = f"--{name.replace('_', '-')}" if options.get(name) is not None else PREFIX + name.upper()
        raise Invalid(f"{given_as}: {problem['msg'].removeprefix('Value error, ')}.") from None


def reveal(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None
