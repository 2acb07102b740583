<template>
  <div>
    <PageTitle title="Shared to-dos">
      Open this page in a second window, and watch it follow.
    </PageTitle>
    <TodoList />
  </div>
</template>
