process FSCRE_INSPECT {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/environment.yml"
    // No image is published. Docker finds the one that you built; any other engine must be given yours.
    container "${workflow.containerEngine == 'docker' ? 'fscre:latest' : ''}"

    input:
    tuple val(meta), path(data, stageAs: 'data/*'), path(rna, stageAs: 'rna/*'), path(protein, stageAs: 'protein/*'), path(sample_sheet, stageAs: 'samples/*'), path(manifest, stageAs: 'manifest/*'), path(manifest_files, stageAs: 'listed??/*')

    output:
    tuple val(meta), path("${prefix}.h5mu"), emit: matched
    tuple val(meta), path("${prefix}.txt"), emit: log
    path 'versions.yml', emit: versions
    tuple val("${task.process}"), val('fscre'), eval("fscre --version | sed 's/.* //'"), emit: versions_fscre, topic: versions

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}.matched"
    // The shell finds each file as the only one in its folder, so that no file's name is ever read as shell code.
    // A manifest is read where it lives, because its paths are relative to that place.
    def sources = [
        meta.example ? '--example' : '',
        data ? 'data/*' : '',
        rna ? '--rna rna/*' : '',
        protein ? '--protein protein/*' : '',
        sample_sheet ? '--sample-sheet samples/*' : '',
        manifest ? '--manifest "$(readlink -f manifest/*)"' : '',
    ]
    // The further tables are the first of the listed files, in the order of their names.
    def extra = (meta.extra ?: []).withIndex().collect { name, place ->
        "--extra '${name.toString().replace("'", "'\\''")}'=\"\$(printf %s listed${String.format('%02d', place + 1)}/*)\""
    }
    def options = ['--rna-format': meta.rna_format, '--protein-format': meta.protein_format].collect { flag, value ->
        value ? "${flag}='${value.toString().replace("'", "'\\''")}'" : ''
    }
    """
    export XDG_CACHE_HOME="\$PWD/.cache" MPLCONFIGDIR="\$PWD/.cache/matplotlib"
    export NUMBA_CACHE_DIR="\${NUMBA_CACHE_DIR:-\$PWD/.cache/numba}" FSCRE_CACHE="\${FSCRE_CACHE:-\$PWD/.cache/downloads}"
    shopt -s dotglob

    fscre inspect ${(sources + extra).join(' ')} --output '${prefix}.h5mu' ${options.join(' ')} ${args} > '${prefix}.txt'

    printf '"%s":\\n    fscre: %s\\n' '${task.process}' "\$(fscre --version | sed 's/.* //')" > versions.yml
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}.matched"
    """
    touch '${prefix}.h5mu' '${prefix}.txt'

    printf '"%s":\\n    fscre: %s\\n' '${task.process}' "\$(fscre --version | sed 's/.* //')" > versions.yml
    """
}
