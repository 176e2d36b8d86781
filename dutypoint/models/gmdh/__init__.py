"""Combinatorial GMDH: polynomials of degree 2 whose terms are chosen on data that did not fit them.

Source: Horbiichuk, Kovaliv and Zaiachuk (2009). These models take any units and keep them.
"""
