"""Naming the kind of a fit's standard errors."""

from smoothic._model.record import Record

MODEL_ERRORS = "model-based"


def errors_in_brief(record: Record) -> str:
    """Name them in a few words, for a cell of a table."""
    settings = record.settings
    if settings.cluster:
        return f"clustered ({record.cluster_count})"
    if record.design.is_sampled:
        return "design-based"
    if record.groups and settings.cov_type == "robust":
        return f"clustered ({len(record.groups.means)})"
    names = {"model": MODEL_ERRORS, "robust": "robust (HC3)"}
    return names.get(settings.cov_type, settings.cov_type)


def errors_in_full(record: Record) -> str:
    """Describe them and their tests for the summary, unless they are the default."""
    settings, tests = record.settings, f"tests use t with {record.wald_df:.12g} df"
    if record.groups and settings.cov_type == "robust":
        return f"robust (a sandwich over the groups); {tests}"
    if record.groups:
        kind = "by maximum likelihood, not REML"
        if settings.cov_type == "small-sample":
            kind = "small-sample (each stratum's variance times n / (n - k))"
        return f"{kind}; tests use t with Satterthwaite's df"
    if settings.has_design_effects:
        return (
            f"{sampling_design(record)}; {tests}, and delta BIC multiplies each term's "
            "cost by its design effect"
        )
    if settings.cov_type == "small-sample":
        return f"small-sample (the model's variances times n / (n - k)); {tests}"
    return "robust (HC3 sandwich)" if settings.cov_type == "robust" else ""


def sampling_design(record: Record) -> str:
    """Say what the sandwich allows for, given clusters or sampling weights."""
    kinds = ["design-based"] if record.design.is_sampled else []
    if record.settings.cluster:
        kinds.append(f"clustered, in {record.cluster_count} clusters")
    return " and ".join(kinds)
