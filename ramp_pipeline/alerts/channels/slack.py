"""An incoming webhook of Slack's."""

import html

from ramp_pipeline.alerts.channels.posting import address, cut, post, with_link
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.channel_settings import Channel

_MAX_BYTES = 7000  # under its 40,000 characters, however much is escaped


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    text = cut(f"{notice.content['project']}: {notice.content['text']}", _MAX_BYTES)
    post(
        address(channel),
        {"text": html.escape(with_link(text, notice.content), quote=False), "mrkdwn": False},
        timeout_s,
    )
