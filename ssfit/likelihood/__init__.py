"""The log-likelihood: one term for each row of data. It knows nothing of how it is maximised.

===================  ================================================================
``_terms``           what a term is
``_lives``           the terms of any model of failure, with late entry
``_outcomes``        modes, causes and intervals, from each risk's own chances
``_causes``          the integral for a recorded cause of a failure in an interval
``_arrivals``        the counts and times of shocks
``_covariates``      each row's own parameters, from formulas
``_jacobian``        the factor for each exact time, where the speed changes
``_shock_log``       measured shocks
``_process, _path``  readings of wear
===================  ================================================================

Theorems 3.1 (Plan I) and 3.2 (Plan II) are in ``parts/_sampling_plans.py``.

Private: use ``ssfit.likelihood(model, data)``.
"""
