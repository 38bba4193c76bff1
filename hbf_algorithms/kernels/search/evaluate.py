"""The chain from C = H A to the objective and back, for each link form and receiver."""

from typing import NamedTuple

from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lanes import LaneArray, Lanes
from hbf_algorithms.kernels.search.analog import AnalogWork, new_analog_work
from hbf_algorithms.kernels.search.capacity import water_filled_rate
from hbf_algorithms.kernels.search.combiners import (
    CombinerWork,
    combine_backward,
    combine_forward,
    conjugate_transposes,
    send_backward,
    send_forward,
)
from hbf_algorithms.kernels.search.downlink import (
    DownlinkWork,
    downlink_backward,
    downlink_forward,
    new_downlink_work,
)
from hbf_algorithms.kernels.search.link import LinkWork, link_objective, new_link_work
from hbf_algorithms.kernels.search.spec import LinkForm, NetworkSpec, Spec


class Work(NamedTuple):
    tx: AnalogWork
    downlink: DownlinkWork
    link: LinkWork


@allocator
def new_work(spec: Spec, rx: NetworkSpec | None, n_subcarriers: int, n_rx: int) -> Work:
    n_rows = n_rx  # of the channel that the link sees
    if rx is not None and spec.form != LinkForm.DUAL_UPLINK:
        n_rows = rx.n_chains
    return Work(
        new_analog_work(spec.tx, n_subcarriers, n_rx),
        new_downlink_work(spec, n_subcarriers, n_rows),
        new_link_work(spec, n_subcarriers, n_rows),
    )


@inner
def _digital_stage(
    spec: Spec,
    C: LaneArray,
    streams: LaneArray,
    work: Work,
    with_gradient: bool,
    dC: LaneArray,
    d_streams: LaneArray,
) -> Lanes:
    """The objective for the channel C between the two digital stages."""
    if spec.form != LinkForm.DOWNLINK:
        return link_objective(spec, C, streams, work.link, with_gradient, dC, d_streams)
    down = work.downlink
    gain = downlink_forward(spec, work.tx.A, C, streams, down)
    value = link_objective(spec, down.G, down.ones, work.link, with_gradient, down.dG, down.d_ones)
    if with_gradient:
        downlink_backward(work.tx, C, streams, gain, down, dC, d_streams)
    return value


@inner
def evaluate(
    spec: Spec,
    x: LaneArray,
    work: Work,
    rx: CombinerWork | None,
    with_gradient: bool,
    dx: LaneArray,
) -> Lanes:
    """The objective at x, whose C = H A is in work.tx already.

    On request it also fills work.tx.dC, and all of dx but the transmitter's part.
    """
    C, dC, n_tx_weights = work.tx.C, work.tx.dC, len(work.tx.moduli)
    if rx is None:
        streams, d_streams = x[n_tx_weights:], dx[n_tx_weights:]
        return _digital_stage(spec, C, streams, work, with_gradient, dC, d_streams)

    n_weights = n_tx_weights + len(rx.analog.moduli)
    beams, d_beams = x[n_tx_weights:n_weights], dx[n_tx_weights:n_weights]
    streams, d_streams = x[n_weights:], dx[n_weights:]
    if spec.form == LinkForm.DUAL_UPLINK:
        send_forward(spec, beams, streams, rx)
        value = link_objective(spec, C, rx.Y, work.link, with_gradient, dC, rx.dY)
        if with_gradient:
            send_backward(spec, beams, streams, rx, d_beams, d_streams)
        return value

    combine_forward(C, beams, rx)
    if spec.form == LinkForm.WATER_FILLED:  # a channel and its transpose have one capacity
        value = water_filled_rate(
            spec.n_streams, rx.analog.C, rx.Uh, rx.gains, with_gradient, rx.analog.dC
        )
    else:
        conjugate_transposes(rx.analog.C, rx.C)
        value = _digital_stage(spec, rx.C, streams, work, with_gradient, rx.dC, d_streams)
        conjugate_transposes(rx.dC, rx.analog.dC)
    if with_gradient:
        combine_backward(beams, rx, dC, d_beams)
    return value
