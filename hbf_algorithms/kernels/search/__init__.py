"""The objective of the ``_opt`` algorithms, and the local solvers that raise it.

``beamformers/search/__init__.py`` states the problem and the symbols. Here one point is a complex
vector x: the beams of A, then any beams of B, then the stream variables. The objective is a chain:

    analog.py      x -> A, and by products.py -> C_f = H_f A
    delays.py      the same for a network with delay lines, whose variables come first in x
    combiners.py   x -> B, if the receivers have an analog stage
    downlink.py    C_f, D_f -> G_f, for the link form DOWNLINK
    capacity.py    B^H C_f -> the rate itself, for the link form WATER_FILLED
    power.py       the scale that makes the stream variables meet the power limit
    link.py        -> the link T_f -> the mean square error of each stream -> the rates
    utility.py     the rates -> the objective

``evaluate.py`` joins the chain, and each step has an adjoint that carries the gradient back.
``ascend.py`` maximises it by L-BFGS, ``discrete.py`` over quantised weights, and ``wiring.py``
over the wiring of dynamic subarrays. ``spec.py`` holds what they are told of a problem.

A gradient is twice the derivative with respect to the conjugate, so that a small change dx changes
the objective by Re(gradient^H dx). The gradient with respect to an array X is named dX. Every
number is a ``Lanes``, which holds eight starting points at once (``runtime/lanes.py``).

Indices: f subcarrier, k receive antenna, p antenna (or coordinate) of a beam, i and j transmit RF
chains, m receive RF chain or row of T, s and t streams.
"""
