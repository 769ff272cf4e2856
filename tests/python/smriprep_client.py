"""Builds sMRIPrep's workflow on a folder of results, and prints the interfaces of its nodes.

python smriprep_client.py RESULTS SUBJECT EMPTY_FOLDER

It is a program of its own because nipype and TemplateFlow read the environment as they load.
"""

import os
import sys
from pathlib import Path

SPACE = "MNI152NLin2009cAsym"


def main(results, subject, scratch):
    # TemplateFlow downloads only the files that its folder lists, and nipype would ask for its latest version.
    (template := Path(scratch, "templateflow", f"tpl-{SPACE}")).mkdir(parents=True)
    (template / "template_description.json").write_text("{}")
    os.environ.update(TEMPLATEFLOW_HOME=str(template.parent), TEMPLATEFLOW_AUTOUPDATE="0", NO_ET="1", NIPYPE_NO_ET="1")
    from niworkflows.utils.spaces import SpatialReferences
    from smriprep.utils.bids import collect_derivatives
    from smriprep.workflows.anatomical import init_anat_fit_wf

    workflow = init_anat_fit_wf(
        bids_root=scratch,
        output_dir=scratch,
        precomputed=collect_derivatives(results, subject, [SPACE, "fsnative"]),
        spaces=SpatialReferences([SPACE], checkpoint=True),
        t1w=[],
        t2w=[],
        freesurfer=True,
        fs_no_resume=True,
        hires=True,
        longitudinal=False,
        msm_sulc=False,
        skull_strip_mode="force",
        skull_strip_template=None,
        omp_nthreads=1,
    )
    for name in workflow.list_node_names():
        if not name.startswith("anat_reports_wf."):
            print("node", type(workflow.get_node(name).interface).__name__)


if __name__ == "__main__":
    main(*sys.argv[1:])
