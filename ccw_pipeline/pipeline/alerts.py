"""Sending a message to the addresses of ``[alerts]``, through Apprise."""

import copy
import logging
from contextlib import suppress
from typing import Any

from ccw_pipeline.config.operations import Alerts
from ccw_pipeline.config.sources import expand

log = logging.getLogger(__name__)


def send(alerts: Alerts, title: str, body: str) -> bool:
    """Return whether anyone has been told. An address that fails is logged by its number alone."""
    told = False
    for number, url in enumerate(alerts.urls, 1):
        complete = False
        with suppress(Exception):  # Whatever a service's plugin raises must not fail a night.
            recipients = _recipients(url, number)
            taken = [_notify(recipient, title, body) for recipient in recipients]
            complete = all(taken)
            # Where a service's recipients cannot be told apart, a failure may be of only one.
            told |= any(taken) or any(len(recipient) > 1 for recipient in recipients)
        if not complete:
            log.warning("The alert did not reach all of address %d of alerts.urls.", number)
    return told


def _recipients(url: str, number: int) -> list[Any]:
    """Return a service for each of an address's recipients.

    Apprise reports a failure if any one fails, which cannot tell whether the others were told.
    """
    import apprise  # Slow to import, and seldom needed.

    logging.getLogger("apprise").disabled = True  # Its messages quote the address.
    services = apprise.Apprise(expand(url))
    if not len(services):
        raise ValueError("Apprise does not know the address.")
    recipients: list[Any] = []
    for service in services:
        if service.password and not service.secure:
            log.warning(
                "Address %d of alerts.urls sends its password in clear; use the scheme that ends "
                "in s, such as mailtos://.",
                number,
            )
        targets = getattr(service, "targets", None)
        if not isinstance(targets, list) or len(targets) < 2:
            recipients.append(service)
            continue
        for target in targets:
            recipient: Any = copy.copy(service)
            recipient.targets = [target]
            recipients.append(recipient)
    return recipients


def _notify(service: Any, title: str, body: str) -> bool:
    """Return whether a service took the message. As text, it is escaped for one that shows HTML."""
    import apprise

    sent = apprise.Apprise(service).notify(
        body, title, apprise.NotifyType.FAILURE, body_format=apprise.NotifyFormat.TEXT
    )
    return bool(sent)
