"""Joins the stages' ledgers into one account of where each watt went."""

from collections.abc import Mapping

from heliant.core.stage import EnergyBalance, Outcome
from heliant.core.tree import Number


def joined(outcomes: Mapping[str, Outcome]) -> EnergyBalance | None:
    """What enters the chain and what leaves it, for as many receivers as any stage counts.

    Power that one stage passes to another drops out. So the remainder also shows any
    disagreement between the two about how much that was.
    """
    balances = {
        name: o.energy_balance for name, o in outcomes.items() if o.energy_balance is not None
    }
    if not balances:
        return None
    receivers = max(balance.receivers for balance in balances.values())
    inputs: dict[str, Number] = {}
    outputs: dict[str, Number] = {}
    given_as: dict[str, str] = {}
    for stage, balance in balances.items():
        scale = receivers / balance.receivers
        for name, watts in balance.inputs.items():
            if name in given_as:
                del outputs[given_as.pop(name)]
            elif name in outputs:  # a share of an earlier stage's loss, by its dotted name
                outputs[name] -= scale * watts
            else:
                inputs[name] = scale * watts
        for name, watts in balance.outputs.items():
            given_as[name] = f"{stage}.{name}"
            outputs[given_as[name]] = scale * watts
    for name in [name for name in inputs if name in outputs]:  # a later stage's loss, sent back
        outputs[name] -= inputs.pop(name)
    return EnergyBalance(inputs, outputs, receivers)


def summary(outcomes: Mapping[str, Outcome]) -> dict[str, Number]:
    """Every scalar result by its dotted key, with each stage's remainder and the joined books."""
    results: dict[str, Number] = {}
    for stage, outcome in outcomes.items():
        results |= {f"{stage}.{key}": value for key, value in outcome.summary.items()}
        if outcome.energy_balance is not None:
            results[f"{stage}.remainder"] = outcome.energy_balance.remainder
    if (whole := joined(outcomes)) is not None:
        results |= {f"power.in_w.{name}": watts for name, watts in whole.inputs.items()}
        results |= {f"power.out_w.{name}": watts for name, watts in whole.outputs.items()}
        results["power.remainder"] = whole.remainder
    return results
