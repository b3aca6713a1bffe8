"""Settings: each is read from the environment as WHOSWHERE_<NAME>, unless a command-line option gives it."""

from contextlib import suppress
from typing import Annotated, Any, Literal
from urllib.parse import quote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationError, create_model
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from whoswhere.model.errors import Invalid
from whoswhere.people.courier import SMTP_PORTS, webhook_key
from whoswhere.platforms.catalog import SYNCS

PREFIX = "WHOSWHERE_"


def _split(value: Any) -> Any:
    return [item.rstrip("/") for item in value.replace(",", " ").split()] if isinstance(value, str) else value


def _url_of(*schemes: str) -> AfterValidator:
    def check(secret: SecretStr | None) -> SecretStr | None:
        with suppress(ValueError):
            url = urlsplit(reveal(secret) or "")
            if not secret or (url.scheme in schemes and url.hostname and url.port != 0):
                return secret
        raise ValueError(f"must be a URL with a host that starts with {':// or '.join(schemes)}://")

    return AfterValidator(check)


def _webhook_secret(secret: SecretStr | None) -> SecretStr | None:
    try:
        webhook_key(reveal(secret) or "")
    except ValueError:
        raise ValueError("must be whsec_ and then base64, as from `openssl rand -base64 32`") from None
    return secret


def reveal(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


def _pairs(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    pairs = [item.partition("=") for item in value.replace(",", " ").split()]
    if not all(account and secret for account, _, secret in pairs):
        raise ValueError("must be account=value, with commas between several")
    return {account: secret for account, _, secret in pairs}


ByAccount = Annotated[dict[str, SecretStr], NoDecode, BeforeValidator(_pairs), Field(default_factory=dict)]
Days = Annotated[float, Field(ge=0, le=36_500)]
Listed = Annotated[list[str], NoDecode, BeforeValidator(_split), Field(default_factory=list)]
AnyCase = BeforeValidator(lambda value: str(value).lower())


def _logins() -> dict[str, Any]:
    """The settings of each platform that can be synced."""
    fields: dict[str, Any] = {}
    for name, sync in SYNCS.items():
        fields[f"{name}_token"] = (SecretStr | None, None)
        fields[f"{name}_tokens"] = ByAccount
        fields[f"{name}_token_file"] = (str | None, None)
        fields[f"{name}_api_url"] = (str | None, None)
        fields[f"{name}_api_urls"] = (Annotated[dict[str, str], NoDecode, BeforeValidator(_pairs)], {})
        if sync.has_an_app_token:
            fields[f"{name}_app_token"] = (SecretStr | None, None)
    return fields


class Settings(create_model("Logins", __base__=BaseSettings, **_logins())):  # type: ignore[misc]
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True)

    db: str = Field("identity.db", repr=False)
    lock_timeout: float = Field(30, gt=0)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1, le=256)
    public_url: str | None = Field(None, pattern=r"^https?://")
    demo: bool = False
    admin_token: SecretStr | None = None
    cors_origins: Listed
    executor: Annotated[Literal["level", "standard"], AnyCase] = "level"
    keep_alive: float = Field(15, gt=0)
    upload_mb: int = Field(2048, ge=1)
    remote_avatars: bool = False
    graphiql_assets: str | None = None
    log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = "info"
    log_format: Annotated[Literal["text", "json"], AnyCase] = "text"

    slack_signing_secret: SecretStr | None = None
    slack_signing_secrets: ByAccount
    telegram_secret: SecretStr | None = None
    telegram_secrets: ByAccount

    sync_minutes: float = Field(0, ge=0, le=525_600)
    sync_since: str | None = None

    smtp_url: Annotated[SecretStr | None, _url_of(*SMTP_PORTS)] = None
    mail_from: str = Field("whoswhere@localhost", pattern=r"^[^\r\n]+@[^\r\n]+$")
    code_webhook_url: Annotated[SecretStr | None, _url_of("http", "https")] = None
    code_webhook_secret: Annotated[SecretStr | None, AfterValidator(_webhook_secret)] = None
    delivery_timeout: float = Field(10, gt=0)
    secret_key: SecretStr | None = None
    approval_days: float = Field(7, gt=0, le=36_500)
    max_hops: int = Field(2, ge=1, le=100)
    audit_days: Days = 90
    feed_days: Days = 7
    keep_messages: bool = False
    message_days: Days = 0

    def secrets(self) -> list[str]:
        values = [each for _, value in self for each in (value.values() if isinstance(value, dict) else [value])]
        return [value.get_secret_value() for value in values if isinstance(value, SecretStr)]

    @property
    def address(self) -> str:
        """Where a browser finds the server."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return (self.public_url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}").rstrip("/")

    @property
    def sub_path(self) -> str:
        """Such as /directory, or nothing."""
        path = urlsplit(self.public_url or "").path.strip("/")
        return f"/{quote(path, safe='/%:@+')}" if path else ""

    @property
    def link_base(self) -> str:
        """What a page's links start with. Relative ones also suit a proxy that the server has not been told of."""
        return f"{self.sub_path or '.'}/"

    @property
    def upload_bytes(self) -> int:
        return self.upload_mb * 1024 * 1024


def load_settings(**options: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]  # its input is left out, as it may be a secret
        name = str(problem["loc"][0])
        given_as = f"--{name.replace('_', '-')}" if options.get(name) is not None else PREFIX + name.upper()
        raise Invalid(f"{given_as}: {problem['msg'].removeprefix('Value error, ')}.") from None
