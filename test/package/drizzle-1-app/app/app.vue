<script setup lang="ts">
const { data: posts } = await useStore().posts.query(q => q.many({ include: { tags: true } }))
const { insert } = useValidators('posts')
const title: string = insert.parse({ title: 'fine' }).title
const problem = insert.shape.title.safeParse('x').error?.issues[0]?.message
// @ts-expect-error a tag has no title
void posts.value[0]?.tags[0]?.title
</script>

<template>
  <p>
    {{
      [
        title,
        problem,
        ...posts.flatMap(post => [
          post.publishedAt?.getUTCFullYear(),
          post.viewCount! + 1n,
          post.tags[0]?.name,
        ]),
      ].join('|')
    }}
  </p>
</template>
