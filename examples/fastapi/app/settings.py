from typing import Annotated, Literal

from cryptography.fernet import Fernet
from pydantic import Field, HttpUrl, PositiveInt, PostgresDsn, RedisDsn, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

Text = Annotated[str, Field(min_length=1)]
SigningKey = Annotated[SecretStr, Field(min_length=32)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_file=".env", extra="forbid", hide_input_in_errors=True)

    environment: Literal["local", "staging", "production"]
    project_name: Text
    debug: bool
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"]
    frontend_url: HttpUrl
    allowed_hosts: list[str]
    time_zone: Text

    secret_key: SigningKey
    session_cookie_name: Annotated[str, Field(pattern=r"^\w+$")]
    jwt_secret_key: SigningKey
    jwt_algorithm: Literal["HS256", "HS384", "HS512"]
    access_token_expire_minutes: PositiveInt
    fernet_key: SecretStr

    database_url: PostgresDsn
    database_pool_size: PositiveInt
    redis_url: RedisDsn
    s3_bucket: Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9.-]{2,62}$")]
    aws_region: Annotated[str, Field(pattern=r"^[a-z]{2}-[a-z]+-\d$")]

    anthropic_api_key: Annotated[str, Field(pattern=r"^sk-ant-[\w-]{20,}$", repr=False)]
    anthropic_model: Text
    max_tokens: PositiveInt

    smtp_host: Text
    smtp_port: Annotated[int, Field(ge=1, le=65535)]
    smtp_tls: bool
    smtp_user: Text
    smtp_password: Annotated[SecretStr, Field(min_length=12)]
    emails_from_email: Annotated[str, Field(pattern=r"^\S+@\S+$")]

    stripe_secret_key: Annotated[str, Field(pattern=r"^sk_(test|live)_\w{24,}$", repr=False)]
    stripe_webhook_secret: Annotated[str, Field(pattern=r"^whsec_\w{32,}$", repr=False)]

    github_client_id: Annotated[str, Field(min_length=20, max_length=20)]
    github_client_secret: Annotated[str, Field(pattern=r"^[0-9a-f]{40}$", repr=False)]

    @field_validator("fernet_key")
    @classmethod
    def check_fernet_key(cls, key: SecretStr) -> SecretStr:
        Fernet(key.get_secret_value())
        return key
