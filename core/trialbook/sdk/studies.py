"""A study's settings, plugins, sites, roles and members.

```python
from trialbook.sdk.actions import StudyContext
from trialbook.sdk.studies import list_colleagues, site_with_code


def staff_of(ctx: StudyContext, code: str) -> list[str]:
    site = site_with_code(ctx, code)
    return [each.name for each in list_colleagues(ctx) if each.works_at(site.id)]
```
"""

from trialbook.conduct.enabling import configure_plugin, enable_plugin, may_enable, plugin_settings
from trialbook.conduct.lifecycle import update_study
from trialbook.runtime.context import Study
from trialbook.studies.access import limited_to_site
from trialbook.studies.holding import hold_study
from trialbook.studies.members import (
    Member,
    add_member,
    end_membership,
    list_members,
    update_member,
)
from trialbook.studies.permissions import STANDARD_ROLES
from trialbook.studies.presence import others_present
from trialbook.studies.roles import (
    Role,
    create_role,
    list_roles,
    retire_role,
    role_options,
    update_role,
)
from trialbook.studies.sites import (
    FIRST_SITE,
    Site,
    create_site,
    get_site,
    list_sites,
    site_today,
    site_with_code,
    update_site,
)
from trialbook.studies.team import Colleague, list_colleagues

__all__ = [
    "FIRST_SITE",
    "STANDARD_ROLES",
    "Colleague",
    "Member",
    "Role",
    "Site",
    "Study",
    "add_member",
    "configure_plugin",
    "create_role",
    "create_site",
    "enable_plugin",
    "end_membership",
    "get_site",
    "hold_study",
    "limited_to_site",
    "list_colleagues",
    "list_members",
    "list_roles",
    "list_sites",
    "may_enable",
    "others_present",
    "plugin_settings",
    "retire_role",
    "role_options",
    "site_today",
    "site_with_code",
    "update_member",
    "update_role",
    "update_site",
    "update_study",
]
