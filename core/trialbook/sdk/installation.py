"""The installation: commands, secrets, calls to other servers, and qualification.

```python
from trialbook.sdk.actions import Refusal
from trialbook.sdk.installation import allowed_hosts, is_allowed_address, post_to
from trialbook_hookspecs import Phrase


def tell_courier(url: str, body: bytes) -> bool:
    if not is_allowed_address(url, allowed_hosts("COURIER_HOSTS")):
        raise Refusal(Phrase("The operator has not allowed this address."))
    return post_to(url, body, {"Content-Type": "application/json"}).status == 200
```
"""

from trialbook.base.keys import token_hash
from trialbook.base.outbound import (
    Reply,
    allowed_hosts,
    get_from,
    is_allowed_address,
    is_loopback,
    post_to,
    socket_deadline,
)
from trialbook.cli.operator import installed_plugins, operator_study
from trialbook.conduct.operator_tokens import StudyFactory
from trialbook.qualification.scratch import ScratchStudy
from trialbook.runtime.containment import log_failure
from trialbook.runtime.discovery import core_version
from trialbook.runtime.encryption import decrypt, encrypt
from trialbook.runtime.themes import font_folder

__all__ = [
    "Reply",
    "ScratchStudy",
    "StudyFactory",
    "allowed_hosts",
    "core_version",
    "decrypt",
    "encrypt",
    "font_folder",
    "get_from",
    "installed_plugins",
    "is_allowed_address",
    "is_loopback",
    "log_failure",
    "operator_study",
    "post_to",
    "socket_deadline",
    "token_hash",
]
