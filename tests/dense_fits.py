"""Plain person-level GEE, MAEE and REML, with one matrix entry for each pair of observations."""

import numpy as np

_MEANS = {"identity": lambda eta: eta, "log": np.exp, "logit": lambda eta: 1 / (1 + np.exp(-eta))}
_SLOPES = {"identity": np.ones_like, "log": lambda mu: mu, "logit": lambda mu: mu * (1 - mu)}
_VARIANCES = {"normal": np.ones_like, "count": lambda mu: mu, "binary": lambda mu: mu * (1 - mu)}


def pair_classes(period, person):
    """Class 0 is one period, 1 is two periods, and 2 is one person in two periods. The diagonal is -1."""
    classes = np.where(period[:, None] == period, 0, np.where(person[:, None] == person, 2, 1))
    np.fill_diagonal(classes, -1)
    return classes


def dense_gee(clusters, family, link, *, adjusted=True, symmetric=True):
    """Fit clusters of (X, y, classes). Return β, the correlations, φ, and the five standard errors of β.

    Without `symmetric`, only the first of each two observations has its residual corrected.
    """
    total, width = sum(len(y) for _, y, _ in clusters), clusters[0][0].shape[1]
    average = np.concatenate([y for _, y, _ in clusters]).mean()
    start = {"identity": average, "log": np.log(abs(average)), "logit": 0}[link]
    beta = np.linalg.lstsq(np.vstack([x for x, _, _ in clusters]), np.full(total, start))[0]
    alpha, phi = np.zeros(max(classes.max() for *_, classes in clusters) + 1), 1.0
    for _ in range(500):
        parts = []
        for x, y, classes in clusters:
            mu = _MEANS[link](x @ beta)
            sd = np.sqrt(phi * _VARIANCES[family](mu))
            rho = np.append(alpha, 1)[classes]
            parts.append((x * _SLOPES[link](mu)[:, None], np.linalg.inv(rho * np.outer(sd, sd)), y - mu, mu, sd, rho))
        bread = np.linalg.inv(sum(d.T @ w @ d for d, w, *_ in parts))
        corrected = [np.linalg.solve(np.eye(len(r)) - d @ bread @ d.T @ w, r) for d, w, r, *_ in parts]
        top, bottom, squares = np.zeros(len(alpha)), np.zeros(len(alpha)), 0
        for (_, _, r, mu, sd, rho), fixed, (*_, classes) in zip(parts, corrected, clusters, strict=True):
            products = np.outer((fixed if adjusted else r) / sd, r / sd)
            squares += (fixed * r / sd**2).sum()
            skew = (1 - 2 * mu) / sd
            spread = 1 + np.outer(skew, skew) * rho - rho**2 if family == "binary" else 1 + rho**2
            for kind in range(len(alpha)):
                chosen = classes == kind if symmetric else np.triu(classes == kind)
                top[kind] += (products[chosen] / spread[chosen]).sum()
                bottom[kind] += (1 / spread[chosen]).sum()
        step = bread @ sum(d.T @ w @ r for d, w, r, *_ in parts)
        scale = 1 if family == "binary" else squares / (total - width)
        if max(np.abs(step).max(), np.abs(top / bottom - alpha).max(), abs(scale - 1)) < 1e-10:
            return beta, alpha, phi, _errors(parts, corrected, bread)
        beta, alpha, phi = beta + step, top / bottom / scale, phi * scale
    raise AssertionError("The dense fit did not converge.")


def _errors(parts, corrected, bread):
    plain = np.array([d.T @ w @ r for d, w, r, *_ in parts])
    fixed = np.array([d.T @ w @ r for (d, w, *_), r in zip(parts, corrected, strict=True)])
    inflated = plain / np.sqrt(1 - np.minimum([np.diag(d.T @ w @ d @ bread) for d, w, *_ in parts], 0.75))
    fillings = [plain.T @ plain, (plain.T @ fixed + fixed.T @ plain) / 2, fixed.T @ fixed, inflated.T @ inflated]
    return np.sqrt([np.diag(bread), *(np.diag(bread @ filling @ bread) for filling in fillings)]).T


def restricted_likelihood(x, y, variance):
    """Return REML's log-likelihood, β and its covariance, for one covariance matrix of all observations."""
    weights = np.linalg.inv(variance)
    covariance = np.linalg.inv(x.T @ weights @ x)
    beta = covariance @ x.T @ weights @ y
    residual = y - x @ beta
    logs = np.linalg.slogdet(variance)[1] - np.linalg.slogdet(covariance)[1]
    return -(logs + residual @ weights @ residual) / 2, beta, covariance
