"""The demand model: from history to paths of demand for the periods ahead."""
