name: fscre_inspect
description: Read RNA and protein, match their samples and normalise raw counts, once for all shards.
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
        description: 'The cohort, as in `[id: ''brca'']`. It may also have `rna_format`, `protein_format`,
          `extra` with the names of further tables, and
          `example: true` for the bundled example in place of files.'
    - data:
        type: file
        description: A container with both RNA and protein, or `[]`.
    - rna:
        type: file
        description: RNA as a table or a container, or `[]`.
    - protein:
        type: file
        description: Proteins as a table or a container, or `[]`.
    - sample_sheet:
        type: file
        description: Annotations of the samples, or `[]`.
    - manifest:
        type: file
        description: A manifest of the cohort, or `[]`.
        pattern: '*.{yaml,yml}'
    - manifest_files:
        type: file
        description: The further tables in the order of `meta.extra`, then the local files that the manifest lists,
          or `[]`. Those are inputs so that containers mount them and `-resume` notices a change.
output:
  matched:
    - - meta:
          type: map
          description: 'The cohort, as in `[id: ''brca'']`.'
      - ${prefix}.h5mu:
          type: file
          description: The matched data, with the record of how it was read.
          pattern: '*.h5mu'
  log:
    - - meta:
          type: map
          description: 'The cohort, as in `[id: ''brca'']`.'
      - ${prefix}.txt:
          type: file
          description: How the inputs were understood.
          pattern: '*.txt'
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
