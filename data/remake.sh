#!/bin/sh
# Remakes the tables in data/. Run it from the top of the checkout, with erasure-tn on PATH.
set -eu
columns=n,gamma1,gamma2,time,rate,upper,gap,converged

erasure-tn sweep runs/crossover.toml --out results/crossover
erasure-tn query results/crossover --format csv --columns $columns >data/brackets.csv

erasure-tn sweep runs/ratios.toml --out results/ratios
erasure-tn crossover results/ratios --format csv >data/crossover-vs-ratio.csv

erasure-tn sweep runs/asymptotic.toml --out results/asymptotic
erasure-tn query results/asymptotic --format csv --columns $columns >data/large-n.csv
