name: fscre_run
description: Study one shard of the proteins, with held-out accuracy, selection frequencies, enrichment and final
  models.
keywords:
  - proteogenomics
  - CITE-seq
  - variable selection
tools:
  - fscre:
      description: Predicts proteins from matched RNA, and shows which genes do it.
      licence:
        - BSD-3-Clause
input:
  - - meta:
        type: map
        description: 'The cohort, as in `[id: ''brca'']`. It may also have lists of `covariates` and `extra_mods`,
          `groupby`, `by`, and `gene_sets` with names of collections, joined by commas.'
    - data:
        type: file
        description: A container with both RNA and protein, usually from FSCRE_INSPECT.
    - targets:
        type: file
        description: Proteins, one on each line, or `[]` for the manifest's targets or else all.
    - gene_sets:
        type: file
        description: One or several files of gene sets, or `[]` for fscre's default.
        pattern: '*.{gmt,gmt.gz}'
    - transcript_map:
        type: file
        description: Lines of a protein, a tab and its genes, or `[]`.
    - reference:
        type: file
        description: A model of another cohort, as prior knowledge, or `[]`.
    - shard:
        type: integer
        description: The number of this shard, from 1.
    - n_shards:
        type: integer
        description: The number of shards.
output:
  shard:
    - - meta:
          type: map
          description: 'The cohort, as in `[id: ''brca'']`.'
      - ${prefix}:
          type: directory
          description: The shard's results, for FSCRE_MERGE.
  versions:
    - versions.yml:
        type: file
        description: The version of fscre.
        pattern: versions.yml
  versions_fscre:
    - - ${task.process}:
          type: string
          description: The name of the process.
      - fscre:
          type: string
          description: The name of the tool.
      - fscre --version | sed 's/.* //':
          type: eval
          description: The version of the tool.
topics:
  versions:
    - - ${task.process}:
          type: string
          description: The name of the process.
      - fscre:
          type: string
          description: The name of the tool.
      - fscre --version | sed 's/.* //':
          type: eval
          description: The version of the tool.
authors:
  - The fscre developers
