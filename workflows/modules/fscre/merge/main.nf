process FSCRE_MERGE {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/environment.yml"
    // No image is published. Docker finds the one that you built; any other engine must be given yours.
    container "${workflow.containerEngine == 'docker' ? 'fscre:latest' : ''}"

    input:
    tuple val(meta), path(shards, stageAs: '.shards/*')

    output:
    tuple val(meta), path("${prefix}/*.tsv"), emit: tables
    tuple val(meta), path("${prefix}/results.h5mu"), emit: h5mu
    tuple val(meta), path("${prefix}/model.npz"), emit: model, optional: true
    tuple val(meta), path("${prefix}/report.html"), emit: report
    tuple val(meta), path("${prefix}/run.json"), emit: record
    path 'versions.yml', emit: versions
    tuple val("${task.process}"), val('fscre'), eval("fscre --version | sed 's/.* //'"), emit: versions_fscre, topic: versions

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    export XDG_CACHE_HOME="\$PWD/.cache" MPLCONFIGDIR="\$PWD/.cache/matplotlib"
    export NUMBA_CACHE_DIR="\${NUMBA_CACHE_DIR:-\$PWD/.cache/numba}" FSCRE_CACHE="\${FSCRE_CACHE:-\$PWD/.cache/downloads}"

    fscre merge .shards/* --output '${prefix}' ${args}

    printf '"%s":\\n    fscre: %s\\n' '${task.process}' "\$(fscre --version | sed 's/.* //')" > versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    mkdir '${prefix}'
    touch '${prefix}'/{summary,metrics,selection,associations,coefficients,enrichment,flagged_cells,sample_quality}.tsv
    touch '${prefix}'/{results.h5mu,model.npz,report.html,run.json}

    printf '"%s":\\n    fscre: %s\\n' '${task.process}' "\$(fscre --version | sed 's/.* //')" > versions.yml
    """
}
