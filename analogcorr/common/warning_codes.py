"""The code of every warning, and what it means. A released code keeps its name and its meaning."""

MEANINGS = {
    "unknown": "The warning is from a file that was saved before warnings had codes.",
    "first-order-rough": "The error in R is too large for first-order theory to be accurate.",
}
