* 100 kg of the cheapest coffee blend with enough body and a limited share of robusta.
NAME          BLEND
ROWS
 N  COST
 E  WEIGHT
 G  BODY
 L  ACIDITY
COLUMNS
    BRAZIL    COST               6.2   WEIGHT               1
    BRAZIL    BODY                 6   ACIDITY              4
    ETHIOPIA  COST               8.9   WEIGHT               1
    ETHIOPIA  BODY                 4   ACIDITY              8
    ROBUSTA   COST               4.1   WEIGHT               1
    ROBUSTA   BODY                 9   ACIDITY              2
RHS
    RHS       WEIGHT             100   BODY               600
    RHS       ACIDITY            500
RANGES
    RANGE     ACIDITY             80
BOUNDS
 UP LIMIT     ROBUSTA             25
ENDATA
