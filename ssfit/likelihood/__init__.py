"""The log-likelihood: one term for each row of data. It knows nothing of how it is maximised.

=====================  ==========================================================
``_sampling_plans``    Theorems 3.1 (Plan I) and 3.2 (Plan II), with their formulas
``_cumulative``        which records cumulative damage can explain, and its terms
``_extreme``           the same for extreme shocks
``_mixed``             and for mixed shocks
``_competing``         several causes, from each one's own terms (with ``_causes``)
``_covariates``        each row's own parameters, from formulas
``_arrivals``          the counts and times of shocks
``_lifetimes``         failure times alone, censored in any way
``_shock_log``         measured shocks
``_process, _path``    readings of wear
``_terms``             what a term is; frequency and late entry, for every model
=====================  ==========================================================

Private: use ``ssfit.likelihood(model, data)``.
"""
