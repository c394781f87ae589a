"""The operator's settings, each read from TRIALBOOK_<NAME>."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from trialbook.base.errors import Unavailable

#: The bytes in each megabyte of a limit.
MEGABYTE = 1024 * 1024


@dataclass(frozen=True)
class Settings:
    home: Path
    database_url: str = ""
    #: Where the application reaches the same database through a pooler in transaction mode.
    pooler_url: str = ""
    #: A streaming replica, for reports.
    replica_url: str = ""
    redis_url: str = ""
    #: s3://BUCKET/PREFIX, to keep uploads there and not in the home.
    storage_url: str = ""
    #: The public address, if a proxy stands in front. With https, cookies are marked secure.
    base_url: str = ""
    trusted_proxies: int = 0
    web_processes: int = 2
    #: How long a request waits for records that other work holds, before it says to try again.
    lock_wait_seconds: int = 5
    idle_minutes: int = 30
    lockout_attempts: int = 5
    lockout_minutes: int = 15
    sign_ins_per_minute: int = 60
    api_requests_per_minute: int = 30_000
    max_upload_mb: int = 50
    max_import_mb: int = 500
    max_fields: int = 20_000
    max_answers_mb: int = 1
    max_sync_entries: int = 1000
    #: From this many changes to participants' records, the export page starts a job.
    large_export_records: int = 20_000
    #: With a folder, `serve` backs up into it.
    backup_folder: str = ""
    backup_hours: int = 24
    backups_kept: int = 14
    backup_passphrase_file: str = ""
    export_days: int = 30
    log_days: int = 90
    log_level: str = "info"
    #: "file", or "stderr" for a container.
    log_to: str = "file"
    #: With a token, /metrics answers whoever sends it.
    metrics_token: str = ""

    @classmethod
    def from_environment(cls) -> "Settings":
        values: dict[str, Any] = {}
        for field in fields(cls):
            variable = f"TRIALBOOK_{field.name.upper()}"
            if not (text := os.environ.get(variable, "").strip()):
                continue
            if field.type is int and not text.isdecimal():
                raise Unavailable(f"{variable} must be a whole number, not “{text}”.")
            values[field.name] = int(text) if field.type is int else text
        values["home"] = Path(values.get("home") or default_home()).expanduser().absolute()
        return cls(**values)


def default_home() -> Path:
    if os.geteuid() == 0:
        return Path("/var/lib/trialbook")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "trialbook"
