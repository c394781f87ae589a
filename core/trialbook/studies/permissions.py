"""The standard roles and the core's permissions."""

from trialbook_hookspecs import Permission

STANDARD_ROLES = {
    "pi": "Principal investigator",
    "co_investigator": "Co-investigator",
    "coordinator": "Coordinator",
    "data_entry": "Data entry",
    "monitor": "Monitor",
    "data_manager": "Data manager",
    "statistician": "Statistician",
    "unblinded_statistician": "Unblinded statistician",
    "auditor": "Auditor",
    "pharmacist": "Pharmacist",
    "read_only": "Read only",
}
#: Members with these roles are given their sites, unless all are chosen explicitly.
SITE_ROLES = ("coordinator", "data_entry", "pharmacist", "read_only")

EVERYONE = tuple(STANDARD_ROLES)
INVESTIGATORS = ("pi", "co_investigator")
_STATISTICIANS = ("statistician", "unblinded_statistician")
_OVERSIGHT = ("monitor", "data_manager", "auditor")

CORE_PERMISSIONS = [
    Permission("study.read", "Open the study", EVERYONE),
    Permission("study.manage", "Change the study's settings, status and sites", ("pi",)),
    Permission("members.manage", "Manage members", INVESTIGATORS),
    Permission("roles.manage", "Edit roles", ("pi",)),
    Permission("plugins.manage", "Enable and configure plugins", ("pi",)),
    Permission("tokens.use", "Create and use API tokens", EVERYONE),
    Permission("design.read", "Read the design", (*INVESTIGATORS, *_OVERSIGHT, *_STATISTICIANS)),
    Permission("design.edit", "Edit and publish the design", ("pi",)),
    Permission("participants.read", "See participants", EVERYONE),
    Permission(
        "participants.enrol",
        "Enrol participants and change their status",
        (*INVESTIGATORS, "coordinator"),
    ),
    Permission("participants.waive", "Enrol someone who does not meet the criteria", ("pi",)),
    Permission("participants.remove", "Remove and restore participants", INVESTIGATORS),
    Permission(
        "identifiers.read",
        "See identifiers and free text",
        tuple(role for role in EVERYONE if role not in _STATISTICIANS),
    ),
    Permission("blinded.read", "See blinded data", ("unblinded_statistician", "pharmacist")),
    Permission(
        "trail.read",
        "Read the audit trail",
        (*INVESTIGATORS, "coordinator", "data_entry", *_OVERSIGHT),
    ),
    Permission(
        "data.export", "Export data", (*INVESTIGATORS, "monitor", "data_manager", *_STATISTICIANS)
    ),
    Permission("data.import", "Import data", ("pi", "data_manager")),
]
