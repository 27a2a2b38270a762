"""Why a SKU got its policy: each reason's code, and its sentence. Only codes are ever compared."""

from enum import Enum
from typing import Any


class Sentence(Enum):
    """A sentence with places for figures, known to programs by its name."""

    @property
    def code(self) -> str:
        """The name in lower case, which tables hold in place of the sentence."""
        return self.name.lower()

    def say(self, **figures: Any) -> str:
        """Return the sentence with its figures filled in."""
        return self.value.format(hold="Hold the price", **figures)


class Reason(Sentence):
    """A reason's sentence. Its name in lower case is its ``reason_code``."""

    SHORT_HISTORY = "Fewer than {least} periods of history."
    NO_RECENT_ROWS = "No rows in the last {absence} periods."
    NEGATIVE_COST = "Its cost is below zero; correct it in the input."
    NO_CLUSTER = "Too few past periods are like this one to judge it."
    THIN_HISTORY = "History is too thin to show that the {promise} would hold."
    SOLVE_FAILED = "This SKU could not be solved ({failure})."
    NO_ALLOWED_PRICE = (
        "The current price is outside the guardrails, and history supports no price inside."
    )
    PROMISE_UNREACHABLE = "No allowed price and stock keeps the {promise}."
    LIMITS_UNMET = "The catalogue's limits do not let every SKU keep its promise{cure}."

    NO_PRICE = "The sales have no prices, so only the stock is decided."
    PRICE_NEVER_VARIED = (
        "{hold}. The price has hardly varied, so nothing shows what another price would sell."
    )
    VOLUME_TIERS = (
        "{hold}. Large orders pay less, so past prices reflect order sizes, not demand's response."
    )
    FEW_SALES = "{hold}. It sells too rarely to show how demand responds to price."
    SEASONAL_PRICE = (
        "{hold}. The price moved only slowly or together with all others, so its effect cannot be "
        "told from the season's."
    )
    WRONG_SIGN = (
        "{hold}. It sold more at higher prices, so something other than price drove its sales."
    )
    WEAK_EVIDENCE = "{hold}. The effect of price on its sales is too unclear to justify a change."
    ONLY_PROMOTIONS = (
        "{hold}. Only promotions have moved it, and they do not show what another regular price "
        "would sell."
    )
    AWAITING_TESTS = "{hold} until the price tests show what a change would do."
    CHANGED_RECENTLY = "{hold}: it changed too recently."
    HOLDOUT = "{hold}: the SKU is held out, to measure the others against."
    TEST_BLOCKED = "{hold}: its test would break a guardrail, a limit or the promise."
    PLANNED_PRICE = "Charge the price that the plan gives."
    PRICE_TEST = "{move}, as a randomised test."
    GROUP_PRICE = "{move}, to the one price of its group."
    PROMOTION_ENDS = (
        "The last period's {last_price:,.2f} is taken to be a promotion, which ends: the regular "
        "price is {current_price:,.2f}."
    )
    FRESH_CHANGE = "{hold}: its last change should be seen to work before another is added to it."
    HELD_FOR_SHELF = "{hold}: new prices on its shelf would break a promise or the budget."
    HELD_BY_LIMITS = "{hold}, within the catalogue's limits."
    BEST_PRICE = "{hold}: no other that is allowed is shown to earn{enough} more."

    OUTSIDE_GUARDRAILS = "{move}: the current one is outside the guardrails."
    KEEPS_PROMISE = "{move}: the current one is not shown to keep the {promise}."
    BEST_WITHIN_LIMITS = "{move}: that earns most within the catalogue's limits."
    EARNS_MORE = "{move}: expected profit {span} goes from {before:,.2f} to {after:,.2f}."
    ASSUMED_COST = "This rests on an assumed cost."

    COST_UNKNOWN = "{hold}: without a real cost, only the order is decided."
    STOCK_RUN_DOWN = "The stock count is old, and was run down by the sales since."
    STOCK_UNKNOWN = "The stock on hand is unknown: more has sold since than was counted."
    COUNT_IN_DOUBT = "The stock file leaves its stock in doubt; see the warnings."
    ORDERS_IN_DOUBT = "The open orders leave in doubt how much is to come; see the warnings."
    DISCONTINUED = "Order nothing: it is discontinued."
    WITH_RETURNS = "That counts on about {returns:,.3g} a period coming back."
    ORDER = "Order {order:,.10g}, to arrive on {arrival:%Y-%m-%d}."
    NO_ORDER = "Order nothing yet."
    NO_ORDER_DAY = "Order nothing today: the supplier next takes an order on {order_date:%Y-%m-%d}."
    ENDS_FIRST = "Order nothing: it ends on {end_date:%Y-%m-%d}, before an order could come."
    MAY_BE_LATE = "By its supplier's record, one order in ten comes after {late_arrival:%Y-%m-%d}."
    LIKE = "Before its own sales, it is taken to have sold like {like}."
    OVERRIDDEN = "Its forecast follows an override in the plan."
    ORDER_UP_TO = "With no stock count, order up to {order:,.10g}, counting what is on order."
    DORMANT = "It has not sold for half a year or more."
    WILL_EXPIRE = "About {waste:,.0f} more units are expected to expire unsold."
    SHORT_SHELF_LIFE = (
        "Its shelf life ({shelf_life:g}) is shorter than its review ({review}), so each delivery "
        "expires before the next comes: order it more often."
    )

    BELOW_COST = "The price does not cover the cost{so}."
    BUDGET_SPENT = "Stock nothing: the budget earns more elsewhere."
    PROMISE_WAIVED = (
        "The default promise is waived: a period without a sale is too likely for any stock to "
        "keep it."
    )
    TOO_SLOW = "Stock nothing: a period without a sale is too likely."
    NOT_SELLING = "Stock nothing: it sells so rarely that the service level holds without stock."


class Remark(Sentence):
    """What is added to a reason about the price."""

    EFFECT = (
        "In a usual {period} with all demand served, that {wins} {units} units and {adds} "
        "{gain:,.2f} of gross margin{neighbours}. The elasticity is {elasticity:.1f} (95% interval "
        "{least:.1f} to {most:.1f})."
    )
    NEIGHBOURS = ": {own_gain:+,.2f} of its own, and {neighbours_gain:+,.2f} of its neighbours'"
    LIFT = "Its neighbours' new prices {raise_or_lower} its demand by {lift:.1%}."
    ODD_PRICE = (
        "The last period's {last_price:,.2f} is far from its other prices and not yet borne out, "
        "so their median counts as its price."
    )


class SetBy(Sentence):
    """What set an order's quantity. Its name in lower case is the ``quantity_set_by``."""

    PROMISE = "The promise sets that: it is the least that keeps the {promise}{packs}."
    ECONOMICS = "The economics set that: lost sales against holding and waste{packs}."
    EVIDENCE = "The economics set that, up to the highest demand with good evidence{packs}."
    PACK = "The pack sets that: less would do."
    MINIMUM = "The minimum order sets that: less would do."
    LIMIT = "More would pay, but the capacity or a promise rules it out."
    BUDGET = "More would pay, but the budget earns more elsewhere."
    END_DATE = "The promise would need more, but no more can sell by its end date."
    SUPPLIER_MINIMUM = (
        "Of those, {added:,.10g} were added to reach the supplier's minimum of {min_value:,.2f}, "
        "as they cost least to hold."
    )
    ORDER_COST = "Of those, {added:,.10g} were added to put off the next order, and its cost."
    SUPPLIER_WAITS = "The supplier's order is not yet worth its minimum or cost, and can wait."
    MINIMUM_UNREACHABLE = "The promise needs an order, but none can reach the supplier's minimum."
