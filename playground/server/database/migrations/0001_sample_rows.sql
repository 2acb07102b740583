-- A migration runs once, so a sample that is deleted stays deleted.
INSERT INTO `todos` (`title`, `done`) VALUES
	('Start the playground', true),
	('Click a title to edit it', false),
	('Add a blank to-do, and see the server refuse it', false),
	('Tick this in another window', false);
