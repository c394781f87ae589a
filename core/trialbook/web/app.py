"""Building the application."""

from typing import Any

from flask import Flask
from werkzeug.routing import IntegerConverter

from trialbook.accounts import admin_views, provider_views, second_factor_views
from trialbook.accounts import views as account_views
from trialbook.audit import rest as audit_rest
from trialbook.audit import views as audit_views
from trialbook.datasets import rest as dataset_rest
from trialbook.datasets import views as dataset_views
from trialbook.design import rest as design_rest
from trialbook.design.views import editor, information, items, library, releases, translations
from trialbook.notifications import rest as alert_rest
from trialbook.notifications import rule_views
from trialbook.notifications import views as notification_views
from trialbook.platform import Platform
from trialbook.plugins import views as plugin_views
from trialbook.plugins.registry import CORE
from trialbook.signatures import views as signature_views
from trialbook.studies.rest import participants as participant_rest
from trialbook.studies.rest import people as people_rest
from trialbook.studies.rest import study as study_rest
from trialbook.studies.views import (
    directory,
    locking,
    members,
    participants,
    record,
    roles,
    sites,
    study,
    tokens,
)
from trialbook.web import theming
from trialbook.web.api import STUDY_API_PREFIX, create_api
from trialbook.web.entrances import install_entrances
from trialbook.web.errors import API_PREFIX, install_error_handlers
from trialbook.web.gate import check_routes, install_gate
from trialbook.web.gateways import install_gateways
from trialbook.web.rate_limits import limit_rates
from trialbook.web.security import install_security
from trialbook.web.templating import install_templating

STUDY_PREFIX = "/org/<org>/study/<study>"
_PLATFORM_PAGES = (
    account_views,
    admin_views,
    directory,
    notification_views,
    second_factor_views,
    provider_views,
    theming,
)
_STUDY_PAGES = (
    *(study, participants, sites, members, roles, tokens),
    *(items, editor, library, releases, translations, information),
    *(locking, record, rule_views, signature_views),
    *(audit_views, dataset_views, plugin_views),
)


_STUDY_APIS = (
    study_rest,
    participant_rest,
    people_rest,
    design_rest,
    dataset_rest,
    audit_rest,
    alert_rest,
)


class _StorableInteger(IntegerConverter):
    regex = r"[0-9]{1,18}"


def create_app(platform: Platform, redis_address: str) -> Flask:
    app = theming.ThemedFlask("trialbook", static_folder=None)
    app.url_map.converters["int"] = _StorableInteger
    app.extensions["trialbook"] = platform
    owners = app.extensions["trialbook.owners"] = {}
    install_templating(app, platform)
    install_security(app, platform)
    limit_rates(app, platform, redis_address)
    install_gate(app)
    install_gateways(app, platform)
    install_entrances(app, platform)
    api = create_api(app)
    install_error_handlers(app)

    @app.get("/healthz")
    def healthz() -> Any:
        with platform.database.begin() as db:
            db.run("select")
        return {"status": "ok"}

    for module in _PLATFORM_PAGES:
        app.register_blueprint(module.blueprint)
    api.register_blueprint(people_rest.token_api, url_prefix=API_PREFIX)

    plugins = platform.registry.everything()
    pages = [(CORE, module.blueprint) for module in _STUDY_PAGES] + plugins.by_plugin("blueprints")
    for plugin, blueprint in pages:
        owners[blueprint.name] = plugin
        app.register_blueprint(blueprint, url_prefix=STUDY_PREFIX + (blueprint.url_prefix or ""))
    for plugin, blueprint in [
        *((CORE, module.blueprint) for module in _STUDY_APIS),
        *plugins.by_plugin("api_blueprints"),
    ]:
        owners[blueprint.name] = plugin
        api.register_blueprint(
            blueprint, url_prefix=STUDY_API_PREFIX + (blueprint.url_prefix or "")
        )
    check_routes(app)
    return app
