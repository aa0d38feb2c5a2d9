// First, because core builds some of its messages while it loads.
import './ourWords';

import { setUpAck } from './ackNode';
import type { Config, Node, Red } from './api';
import { setUpChangeStream } from './changeStreamNode';
import { setUpConnection } from './connectionNode';
import { serveFieldNames } from './fieldNamesRoute';
import { ackForm } from './forms/ackForm';
import { changeStreamForm } from './forms/changeStreamForm';
import { connectionForm } from './forms/connectionForm';
import { credentialsOf, type Form } from './forms/form';
import { writeForm } from './forms/writeForm';
import { setUpWrite } from './writeNode';

export = function registerNodes(red: Red): void {
	const register = (form: Form, setUp: (node: Node, config: Config, red: Red) => void): void =>
		red.nodes.registerType(
			form.type,
			function (config) {
				red.nodes.createNode(this, config);
				setUp(this, config, red);
			},
			{ credentials: credentialsOf(form) },
		);
	register(connectionForm, setUpConnection);
	register(changeStreamForm, setUpChangeStream);
	register(writeForm, setUpWrite);
	register(ackForm, setUpAck);
	serveFieldNames(red);
};
