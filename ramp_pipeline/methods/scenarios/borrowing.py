"""Models for a target with too little history: others' power curves, read at its own wind."""

from collections.abc import Sequence
from dataclasses import replace

from ramp_pipeline.history.past import History
from ramp_pipeline.methods.protocol import Stages
from ramp_pipeline.methods.scenarios.hourly_kernel import SourceModel
from ramp_pipeline.methods.scenarios.step_model import peers_of


def borrow_stages(lenders: Sequence[Stages], history: History, target: str) -> Stages:
    """A farm takes the mean of all lenders' curves, and the first one's later stages, which follow its drift."""
    first, n_peers = lenders[0], max(len(lenders[0].step.peers), 1)
    if history.is_sum(target):
        shares = peers_of(history, target, 0)
        # Those that it was trained with keep their places, and so their coefficients.
        peers = {farm: shares[farm] for farm in (*first.step.peers, *shares) if farm in shares}
        return replace(first, step=replace(first.step, peers=peers, n_peers=n_peers))
    moved = [
        each for lender in lenders for source in lender.hourly.sources if (each := _moved(source, history, target))
    ]
    # With no weather that the lenders know, it goes by the first one's.
    hourly = replace(first.hourly, sources=tuple(moved) or first.hourly.sources)
    return replace(first, hourly=hourly, step=replace(first.step, peers={}, n_peers=n_peers))


def _moved(source: SourceModel, history: History, farm: str) -> SourceModel | None:
    """The lender's neighbours say nothing of this place, so they are given no farm, and its own wind stands in."""
    own = source.inputs.own
    feeds = [feed for feed in history.feeds.get(farm, ()) if set(own.variables) <= set(feed.variables)]
    if not feeds:
        return None
    feed = next((feed for feed in feeds if feed.source == own.source), feeds[0])
    neighbours = tuple(replace(each, farm="") for each in source.inputs.neighbours)
    inputs = replace(source.inputs, own=replace(own, farm=farm, source=feed.source), neighbours=neighbours)
    return replace(source, inputs=inputs)
