import re

from tests.support.people import PASSWORD, Authenticator, inbox
from trialbook.accounts.users import insert_user
from trialbook.audit.verify import verify
from trialbook.sdk import decrypt
from trialbook.testing import Client


def browser(trial):
    client = Client(trial.app, use_cookies=True)
    client.base = trial.study.address
    return client


def post(client, path, **values):
    token = re.search(
        r'name="csrf-token" content="([^"]+)"', client.get(path, follow_redirects=True).text
    )[1]
    return client.post(path, data={**values, "csrf_token": token})


def past_the_password(trial, user):
    client = browser(trial)
    assert post(client, "/login", email=user.email, password=PASSWORD).location == "/login/code"
    return client


def administrator(trial):
    with trial.as_operator() as ctx:
        return insert_user(
            ctx, email=f"admin@{trial.study.slug}.example", name="Admin", is_admin=True
        )


def test_a_code_is_needed_and_works_once(trial):
    app = Authenticator(trial, "pi")
    client, code = past_the_password(trial, app.user), app.next_code()
    assert client.get("participants").status_code == 302
    assert post(client, "/login/code", code="12345").status_code == 422
    post(client, "/login/code", code=code)
    assert client.get("participants").status_code == 200
    assert post(past_the_password(trial, app.user), "/login/code", code=code).status_code == 422
    for expected in (302, 422):
        reply = post(
            past_the_password(trial, app.user), "/login/code", code=app.recovery_codes[0].upper()
        )
        assert reply.status_code == expected


def test_the_password_buys_no_more_guesses_and_administrators_hear_of_the_lock_out(trial):
    app, admin = Authenticator(trial, "pi"), administrator(trial)
    for _ in range(5):
        client = past_the_password(trial, app.user)
        post(client, "/login/code", code="wrong")
    assert "Too many failed attempts" in post(client, "/login/code", code=app.next_code()).text
    pages = trial.client_for(admin)
    assert f"{app.user.email} is locked out" in pages.get("/notifications").text
    assert pages.get("/admin/trail?kind=events").text.count("User sign in failed") >= 6


def test_a_reset_link_does_not_get_round_the_second_factor(trial):
    app = Authenticator(trial, "pi")
    admin = trial.client_for(administrator(trial))
    link = re.search(r"/link/[\w-]+", admin.post(f"/admin/users/{app.user.id}/link").text)[0]
    chosen = {"password": "chosen by someone else", "repeat": "chosen by someone else"}
    assert "for someone else" in admin.post(link, data=chosen).text
    client = browser(trial)
    assert post(client, link, **chosen).location == "/login/code"
    assert client.get("participants").status_code == 302
    assert "created a link to reset your password" in inbox(trial, "pi")[0]


def test_an_organization_can_require_it(quiet):
    client = quiet.client("monitor")
    with quiet.as_operator() as ctx:
        ctx.db.update("organizations", quiet.study.organization_id, requires_second_factor=True)
    try:
        assert client.get("participants").location.startswith("/account/second-factor")
        assert client.post("trail/export").location.startswith("/account/second-factor")
        Authenticator(quiet, "monitor")
        assert quiet.client("monitor").get("participants").status_code == 200
    finally:
        with quiet.as_operator() as ctx:
            ctx.db.update(
                "organizations", quiet.study.organization_id, requires_second_factor=False
            )


def test_the_secret_is_encrypted_survives_a_new_key_and_stays_out_of_the_trail(trial, installation):
    app = Authenticator(trial, "pi")

    def stored():
        with trial.as_operator() as ctx:
            return ctx.db.value("select totp_secret from users where id = %(id)s", id=app.user.id)

    before = stored()
    installation.run("db", "rotate-key")
    assert stored() != before
    assert decrypt(trial.platform, stored()) not in before
    assert (
        post(past_the_password(trial, app.user), "/login/code", code=app.next_code()).status_code
        == 302
    )
    with trial.platform.database.owner_connection() as owner:
        assert not owner.execute(
            "select 1 from audit_entries where new::text like '%encrypted:%'"
        ).fetchall()
    assert verify(trial.platform, 0)[0].difference is None


def test_a_page_that_refreshes_itself_does_not_keep_a_session_alive(trial):
    client = trial.client("pi")

    def idle_after(headers):
        with trial.as_operator() as ctx:
            ctx.db.run(
                "update browser_sessions set last_seen = now() - interval '10 minutes' where "
                "user_id = %(id)s",
                id=trial.user("pi").id,
            )
        assert client.get("tiles", headers=headers).status_code == 200
        with trial.as_operator() as ctx:
            return ctx.db.value(
                "select now() - last_seen > interval '9 minutes' from browser_sessions where "
                "user_id = %(id)s",
                id=trial.user("pi").id,
            )

    assert (idle_after({"X-Background": "1"}), idle_after({})) == (True, False)
