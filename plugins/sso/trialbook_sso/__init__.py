"""Single sign-on with OpenID Connect. The core keeps the links between accounts."""

from trialbook_hookspecs import Manifest, Phrase, SignInProvider, hookimpl


@hookimpl
def manifest() -> Manifest:
    return Manifest(
        Phrase("Single sign-on"),
        Phrase("Signing in, and signing records, with an OpenID Connect provider."),
        is_platform_wide=True,
    )


@hookimpl
def sign_in_providers() -> list[SignInProvider]:
    from trialbook_sso import oidc

    label = oidc.setting("LABEL") or Phrase("your institution")
    return [SignInProvider("oidc", label, oidc.start, oidc.finish, oidc.is_ready)]
