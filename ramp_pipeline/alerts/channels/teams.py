"""Send notices to a Microsoft Teams workflow."""

from ramp_pipeline.alerts.channels.posting import LINK_TEXT, address, cut, post, title
from ramp_pipeline.alerts.outbox import Waiting
from ramp_pipeline.config.channel_settings import Channel

_MAX_BYTES = 5000  # as JSON, under the 20 KB beyond which a card is dropped unseen


def send(notice: Waiting, channel: Channel, timeout_s: float) -> None:
    """Post a notice as an Adaptive Card with a title, the text and, if the notice has a link, a button."""
    runs = [{"text": title(notice.content), "weight": "Bolder"}, {"text": cut(notice.content["text"], _MAX_BYTES)}]
    # Unlike a TextBlock, a TextRun renders no Markdown.
    body = [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", **run}]} for run in runs]
    card: dict[str, object] = {"type": "AdaptiveCard", "version": "1.4", "body": body}
    if url := notice.content.get("url"):
        card["actions"] = [{"type": "Action.OpenUrl", "title": LINK_TEXT, "url": url}]
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    post(address(channel), {"type": "message", "attachments": [attachment]}, timeout_s)
