"""E-mail, by SMTP."""

import smtplib
import ssl
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate, make_msgid, parseaddr
from urllib.parse import unquote, urlsplit

from trialbook.sdk import StudyContext, is_loopback
from trialbook_hookspecs import DeliveryFailure, Message, Notice, NotificationChannel, Phrase
from trialbook_notify.settings import TIMEOUT_SECONDS, setting
from trialbook_notify.wording import compose


def is_ready() -> bool:
    return bool(setting("SMTP_URL") and setting("MAIL_FROM"))


def send_mail(address: str, subject: str, text: str, key: str = "") -> None:
    sender = setting("MAIL_FROM")
    domain = parseaddr(sender)[1].rpartition("@")[2]
    mail = EmailMessage()
    mail["From"], mail["To"], mail["Date"] = sender, address, formatdate()
    mail["Subject"] = " ".join(subject.splitlines())
    # The same on each attempt, so that a mailbox can drop a message that was sent twice.
    mail["Message-ID"] = f"<{key}@{domain}>" if key else make_msgid(domain=domain)
    mail["Auto-Submitted"] = "auto-generated"
    mail.set_content(text, cte="quoted-printable")
    try:
        with closing(_connect()) as server:
            server.send_message(mail, to_addrs=[address])
            with suppress(OSError):  # it is delivered, whatever becomes of the farewell
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        code = next(iter(error.recipients.values()))[0]
        # Others, such as a refusal to relay, are the operator's to mend.
        raise DeliveryFailure(
            f"The mail server refused the address ({code}).", is_final=code in (550, 551, 553)
        ) from error
    except smtplib.SMTPResponseException as error:
        raise DeliveryFailure(f"The mail server answered {error.smtp_code}.") from error
    except OSError as error:
        raise DeliveryFailure(
            f"The mail server cannot be reached: {type(error).__name__}."
        ) from error


def _connect() -> smtplib.SMTP:
    """Beyond this machine, the connection is always encrypted and the certificate checked."""
    url, context = urlsplit(setting("SMTP_URL")), ssl.create_default_context()
    if url.scheme not in ("smtp", "smtps") or not url.hostname:
        raise DeliveryFailure("TRIALBOOK_SMTP_URL must start with smtp:// or smtps://.")
    if url.scheme == "smtps":
        server: smtplib.SMTP = smtplib.SMTP_SSL(
            url.hostname, url.port or 465, timeout=TIMEOUT_SECONDS, context=context
        )
    else:
        server = smtplib.SMTP(url.hostname, url.port or 587, timeout=TIMEOUT_SECONDS)
    try:
        if url.scheme == "smtp" and not is_loopback(url.hostname):
            server.starttls(context=context)
        if url.username:
            server.login(unquote(url.username), unquote(url.password or ""))
    except OSError:
        server.close()
        raise
    return server


def _send(ctx: StudyContext, message: Message) -> None:
    send_mail(
        message.email, compose(ctx, message, "subject"), compose(ctx, message, "text"), message.key
    )


def _send_to(ctx: StudyContext, notice: Notice) -> None:
    send_mail(notice.address, notice.subject, f"{notice.text}\n\n{notice.url}", notice.key)


CHANNEL = NotificationChannel("email", Phrase("E-mail"), _send, is_ready, send_to=_send_to)
