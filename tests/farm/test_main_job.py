from support.main_job import main_job


def test_a_file_system_survives_faults_an_abort_and_a_kill(restartable, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main_job(tmp_path, lambda: restartable().cli)
