* Meet a demand of 260 MW from three power plants at the least cost for one hour.
* A plant costs a fixed sum to switch on, and its fuel costs grow with the square of its output.
NAME          dispatch
ROWS
 N  cost
 E  demand
 L  coal_max
 G  coal_min
 L  gas_max
 G  gas_min
 L  oil_max
 G  oil_min
COLUMNS
    coal      cost      16             demand    1
    coal      coal_max  1              coal_min  1
    gas       cost      20             demand    1
    gas       gas_max   1              gas_min   1
    oil       cost      26             demand    1
    oil       oil_max   1              oil_min   1
    MARKER    'MARKER'                 'INTORG'
    coal_on   cost      500            coal_max  -200
    coal_on   coal_min  -60
    gas_on    cost      300            gas_max   -150
    gas_on    gas_min   -30
    oil_on    cost      100            oil_max   -80
    oil_on    oil_min   -10
    MARKER    'MARKER'                 'INTEND'
RHS
    rhs       demand    260
BOUNDS
 BV limits    coal_on
 BV limits    gas_on
 BV limits    oil_on
QUADOBJ
    coal      coal      0.05
    gas       gas       0.04
    oil       oil       0.1
ENDATA
