"""The sales: each export typed on its own, then all of them combined under the rules."""
