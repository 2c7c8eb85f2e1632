"""Models of the usual kinds, by name: their example data and their commands."""

from tests.support import THREE_FACTORS

GROWTH = "(I@1 S@0 -> t1) (I@1 S@1 -> t2) (I@1 S@2 -> t3) (I@1 S@3 -> t4)"
POLDEM = (
    "(Ind60 -> x1-x3) (Dem60 -> y1-y4) (Dem65 -> y5-y8) (Dem60 <- Ind60) (Dem65 <- Ind60 Dem60), "
    "cov(e.y1*e.y5 e.y2*e.y4 e.y2*e.y6 e.y3*e.y7 e.y4*e.y8 e.y6*e.y8)"
)
MODELS = {
    "cfa": ("holzinger", THREE_FACTORS),
    "poldem": ("poldem", POLDEM),
    "mediation": ("holzinger", "(x4 <- x1) (x5 <- x4 x1)"),
    "mediators": ("holzinger", "(x4 x5 <- x1 ageyr sex) (x6 <- x4 x5 x1 ageyr sex), cov(e.x4*e.x5)"),
    "growth": ("growth", f"{GROWTH}, noconstant means(I S)"),
    "predictors": ("growth", f"{GROWTH} (I S <- x1 x2 _cons), noconstant cov(e.I*e.S)"),
    "varying": (
        "growth",
        f"{GROWTH} (I S <- x1 x2 _cons) (t1 <- c1) (t2 <- c2) (t3 <- c3) (t4 <- c4), noconstant cov(e.I*e.S)",
    ),
    "second_order": ("holzinger", f"{THREE_FACTORS} (G -> Visual Textual Speed)"),
    "mimic": ("holzinger", "(Textual -> x4-x6) (Textual <- ageyr sex school)"),
    "feedback": ("holzinger", "(x4 <- x1 x5) (x1 <- x4 x3), cov(e.x4*e.x1)"),
    "bifactor": ("holzinger", "(G -> x1-x9) (Textual -> x4-x6) (Speed -> x7-x9), covstruct(_lexogenous, diagonal)"),
    "cross_lagged": ("growth", "(t2 c2 <- t1 c1) (t3 c3 <- t2 c2), cov(e.t2*e.c2 e.t3*e.c3)"),
    "cross_loadings": ("holzinger", "(Visual -> x1-x3 x9) (Textual -> x4-x6 x1) (Speed -> x7-x9)"),
    "groups": ("holzinger", f"{THREE_FACTORS}, group(school)"),
    "outcome": ("holzinger", "(Visual -> x1-x3) (Textual -> x4-x6) (x9 <- Visual Textual ageyr)"),
    "latent_mediation": ("holzinger", f"{THREE_FACTORS} (Textual <- Visual) (Speed <- Visual Textual)"),
    "klein": ("klein", "(c <- p plag wages) (i <- p plag klag) (wp <- x xlag trend)"),
}
