# Snakemake reads this by itself. You should not need to change it.
rerun-incomplete: true  # after a killed run, just run again
nolock: true  # tbfit takes a lock of its own, which a killed run cannot leave behind
keep-going: true  # one failed fit does not stop the others
quiet: [rules, host]
