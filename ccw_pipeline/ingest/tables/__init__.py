"""The tables beside the sales: SKUs, stock, open orders and the plan.

``roles`` finds a sheet's columns by a vocabulary and by known layouts, and ``ids`` finds its rows'
SKUs among those of the sales. Each table's reader then turns sheets into a ``Reading``. Files,
databases and the library's DataFrames all become sheets first, so all get the same checks.
"""
