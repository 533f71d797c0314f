"""Error distributions: per-row log-likelihoods and their derivatives."""
