# Settings are in config/config.yaml. Run with: snakemake --cores 4
include: "workflow/Snakefile"


rule results:
    input:
        rules.all.input,
    localrule: True
