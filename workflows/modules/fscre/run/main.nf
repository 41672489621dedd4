process FSCRE_RUN {
    tag "${meta.id} ${shard}/${n_shards}"
    label 'process_medium'

    conda "${moduleDir}/environment.yml"
    // No image is published. Docker finds the one that you built; any other engine must be given yours.
    container "${workflow.containerEngine == 'docker' ? 'fscre:latest' : ''}"

    input:
    tuple val(meta), path(data, stageAs: 'data/*'), path(targets, stageAs: 'targets/*'), path(gene_sets, stageAs: 'gene_sets/*'), path(transcript_map, stageAs: 'transcripts/*'), path(reference, stageAs: 'reference/*'), val(shard), val(n_shards)

    output:
    tuple val(meta), path("${prefix}"), emit: shard
    path 'versions.yml', emit: versions
    tuple val("${task.process}"), val('fscre'), eval("fscre --version | sed 's/.* //'"), emit: versions_fscre, topic: versions

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}.shard${shard}"
    // The shell puts commas between the named collections of gene sets and their files.
    def collections = [meta.gene_sets ? "'${meta.gene_sets.toString().replace("'", "'\\''")}'" : '', gene_sets ? 'gene_sets/*' : ''].findAll()
    // The shell finds each file in a folder of its own, so that no file's name is ever read as shell code.
    def files = [
        targets ? '--targets-file targets/*' : '',
        collections ? "--gene-sets \"\$(set -- ${collections.join(' ')}; IFS=,; printf %s \"\$*\")\"" : '',
        transcript_map ? '--own-transcript-map transcripts/*' : '',
        reference ? '--reference reference/*' : '',
    ]
    def given = ['--covariate': meta.covariates, '--groupby': meta.groupby, '--by': meta.by, '--extra-mod': meta.extra_mods]
    def options = given.collectMany { flag, values ->
        [values].flatten().findAll().collect { value -> "${flag}='${value.toString().replace("'", "'\\''")}'" }
    }
    """
    export XDG_CACHE_HOME="\$PWD/.cache" MPLCONFIGDIR="\$PWD/.cache/matplotlib"
    export NUMBA_CACHE_DIR="\${NUMBA_CACHE_DIR:-\$PWD/.cache/numba}" FSCRE_CACHE="\${FSCRE_CACHE:-\$PWD/.cache/downloads}"
    shopt -s dotglob

    fscre run data/* ${files.join(' ')} --shard ${shard}/${n_shards} --jobs ${task.cpus} --output '${prefix}' ${options.join(' ')} ${args}

    printf '"%s":\\n    fscre: %s\\n' '${task.process}' "\$(fscre --version | sed 's/.* //')" > versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}.shard${shard}"
    """
    mkdir '${prefix}'
    touch '${prefix}/run.json'

    printf '"%s":\\n    fscre: %s\\n' '${task.process}' "\$(fscre --version | sed 's/.* //')" > versions.yml
    """
}
