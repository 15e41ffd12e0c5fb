"""Send notices to a Slack incoming webhook."""

import html

from ramp_pipeline.alerts.channels.posting import address, cut, post, with_link
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.channel_settings import Channel

_MAX_BYTES = 7000  # under its 40,000 characters, however much is escaped


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    """Post a notice as plain text. It is escaped, so that a farm's name cannot become a link or a mention."""
    content = notice.content
    text = cut(f"{content['project']}: {content['text']}", _MAX_BYTES)
    escaped = html.escape(with_link(text, content), quote=False)
    post(address(channel), {"text": escaped, "mrkdwn": False}, timeout_s)
